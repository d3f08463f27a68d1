// The images of one block. Each is fetched and decoded once before the member can be ready, and
// then kept compressed, since hundreds of decoded photos would fill the memory.

const AT_ONCE = 3;
const PATIENCE = 60_000; // ms for one image

export class Images {
  #on;
  #wanted = [];
  #blobs = new Map(); // by name
  #loading = new AbortController();
  hasFailed = false;

  // Calls on.progress(), and then on.done() or on.failed(name).
  constructor(on) {
    this.#on = on;
  }

  get areLoaded() {
    return this.#blobs.size === this.#wanted.length;
  }

  get share() {
    return this.#blobs.size / this.#wanted.length;
  }

  // Loads these, and lets go of all others.
  want(names) {
    if (names.join() === this.#wanted.join()) return;
    this.#wanted = names;
    const kept = new Set(names);
    this.#blobs = new Map([...this.#blobs].filter(([name]) => kept.has(name)));
    this.#loadTheRest();
  }

  retry() {
    if (this.hasFailed) this.#loadTheRest();
  }

  // Gives a bitmap, for the caller to close.
  async decode(name) {
    try {
      return await createImageBitmap(this.#blobs.get(name));
    } catch (error) {
      this.#blobs.delete(name);
      this.#fail(name);
      throw error;
    }
  }

  #loadTheRest() {
    this.#loading.abort();
    this.#loading = new AbortController();
    this.hasFailed = false;
    const rest = this.#wanted.filter((name) => !this.#blobs.has(name));
    for (let lane = 0; lane < AT_ONCE; lane++) this.#loadFrom(rest, this.#loading.signal);
  }

  async #loadFrom(rest, stopped) {
    while (rest.length) {
      const name = rest.shift();
      const blob = await fetchImage(name, stopped).catch(() => null);
      if (stopped.aborted) return;
      if (!blob) return this.#fail(name);
      this.#blobs.set(name, blob);
      this.#on.progress();
      if (this.areLoaded) this.#on.done();
    }
  }

  #fail(name) {
    this.#loading.abort();
    this.hasFailed = true;
    this.#on.failed(name);
  }
}

async function fetchImage(name, stopped) {
  const response = await fetch(`stimulus/${name}`, {
    headers: { Authorization: `Bearer ${location.hash.slice(1)}` },
    signal: AbortSignal.any([stopped, AbortSignal.timeout(PATIENCE)]),
  });
  if (!response.ok) throw new Error(response.statusText);
  const blob = await response.blob();
  (await createImageBitmap(blob)).close();
  return blob;
}
