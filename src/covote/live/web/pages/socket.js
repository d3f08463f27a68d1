// The connection to the hub, which comes back by itself.

// The codes of sockets.py after which it does not try again, and what the page then says.
const FINAL_REASONS = {
  4001: "This link is not valid. Ask the experimenter for yours.",
  4002: "This seat is now open in another window.",
};

// Calls on.open(), on.message(message) and on.close(reason); a reason means that it gave up.
// Returns a function that sends a message if it can.
export function connect(on) {
  let socket;
  function open() {
    socket = new WebSocket(`ws://${location.host}/socket`);
    socket.onopen = () => {
      socket.send(JSON.stringify({ event: "hello", token: location.hash.slice(1) }));
      on.open();
    };
    socket.onmessage = ({ data }) => on.message(JSON.parse(data));
    socket.onclose = ({ code }) => {
      const reason = FINAL_REASONS[code];
      on.close(reason);
      if (!reason) setTimeout(open, 500);
    };
  }
  open();
  addEventListener("hashchange", () => location.reload());
  return (message) => {
    if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
  };
}
