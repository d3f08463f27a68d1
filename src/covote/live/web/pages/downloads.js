// The dashboard's buttons that fetch a file from the hub. Each names its own in data-file.

async function fetchFile(name) {
  const headers = { Authorization: `Bearer ${location.hash.slice(1)}` };
  const response = await fetch(`export/${name}`, { headers }).catch(() => null);
  if (!response) throw new Error("The hub is not answering.");
  if (!response.ok) throw new Error(await response.text());
  return response.blob();
}

function save(blob, name) {
  const address = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

export function offerDownloads(buttons, status) {
  const tell = (className, textContent) => Object.assign(status, { className, textContent });
  for (const button of buttons.querySelectorAll("button")) {
    const name = button.dataset.file;
    button.onclick = async () => {
      button.disabled = true;
      tell("soft", `Making ${name}…`);
      try {
        save(await fetchFile(name), name);
        tell("soft", `Downloaded ${name}.`);
      } catch (error) {
        tell("bad", error.message);
      }
      button.disabled = false;
    };
  }
}
