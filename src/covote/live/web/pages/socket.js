// The connection to the hub, which comes back by itself, and small helpers for both pages.

const FINAL = {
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
      on.close(FINAL[code]);
      if (!FINAL[code]) setTimeout(open, 500);
    };
  }
  open();
  addEventListener("hashchange", () => location.reload());
  return (message) => {
    if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
  };
}

export const byId = (id) => document.getElementById(id);

// Strings become text nodes, so a name can never be taken for markup.
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}
