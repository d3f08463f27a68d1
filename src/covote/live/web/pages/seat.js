// A member's line to the hub: messages that must arrive, and the hub's clock.

import { connect } from "./socket.js";

const STORE = `covote${location.hash}`;
const PINGS_KEPT = 20;

export class Seat {
  // Unacknowledged messages outlive a reload. A draft is a choice that still awaits its rating.
  #saved = JSON.parse(sessionStorage.getItem(STORE)) ?? { next: 1, outbox: [], draft: null };
  #pings = [];
  clock = undefined; // { offset, error } in seconds, once the hub has answered a ping

  constructor(on) {
    this.send = connect({
      open: () => {
        this.#pings = [];
        for (const delay of [0, 40, 80, 120, 160, 200]) setTimeout(() => this.#ping(), delay);
        this.#saved.outbox.forEach(this.send);
        on.open();
      },
      close: on.close,
      message: (message) => {
        if (message.event === "pong") this.#pong(message);
        else if ("id" in message) this.#forget(message.id);
        else on.message(message);
      },
    });
    if (this.#saved.draft) this.deliver(this.#saved.draft);
    setInterval(() => this.#ping(), 500);
  }

  // Sent again after every reconnection, until the hub says that it is in the journal.
  deliver(message) {
    const numbered = { ...message, id: this.#saved.next++ };
    this.#saved.outbox.push(numbered);
    this.draft(null);
    this.send(numbered);
  }

  draft(message) {
    this.#saved.draft = message;
    this.#store();
  }

  // The hub has stored or refused it, so it is not sent again.
  #forget(id) {
    this.#saved.outbox = this.#saved.outbox.filter((message) => message.id !== id);
    this.#store();
  }

  #store() {
    sessionStorage.setItem(STORE, JSON.stringify(this.#saved));
  }

  #ping() {
    this.send({ event: "ping", sent: performance.now() });
  }

  // The quickest recent round trip bounds the clock's error best (Cristian, 1989).
  #pong({ sent, time }) {
    const error = (performance.now() - sent) / 2000; // half the trip, in seconds
    const offset = time - sent / 1000 - error;
    this.#pings = [...this.#pings, { error, offset }].slice(-PINGS_KEPT);
    this.clock = this.#pings.reduce((best, ping) => (ping.error < best.error ? ping : best));
  }

  // From this page's milliseconds to seconds on the hub's LSL clock.
  lslTime(ms) {
    return this.clock ? ms / 1000 + this.clock.offset : null;
  }

  mark(mark, trial, ms) {
    this.send({ event: "mark", mark, trial, time: this.lslTime(ms) });
  }
}
