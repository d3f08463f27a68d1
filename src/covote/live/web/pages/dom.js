// Finding and making elements, for both pages.

export const byId = (id) => document.getElementById(id);

// Strings become text nodes, so a name can never be taken for markup.
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}
