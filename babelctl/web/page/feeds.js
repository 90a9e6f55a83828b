// Asking the server again and again. A hidden page asks nothing, and so costs the daemon nothing.

const TIMEOUT_MILLISECONDS = 10000;
// A large answer is asked for less often, since it may cross the mesh's own radio links.
const BYTES_PER_MILLISECOND = 100;

async function request(url) {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS) });
    const text = await response.text();
    if (!response.ok) return { failure: { status: response.status, message: text.trim() } };
    return { data: JSON.parse(text), size: text.length, failure: null, received: new Date() };
  } catch {
    return { failure: { status: 0, message: 'It does not answer' } };
  }
}

// The latest answer from one URL. After a failure, `data` is the last that was good.
class Feed {
  url = null;
  data = null;
  failure = null;
  turn = 0;

  constructor(milliseconds, changed) {
    Object.assign(this, { milliseconds, changed });
    document.addEventListener('visibilitychange', () => this.poll());
  }

  // No URL stops it. With `keep`, the old answer stands until the new one is in.
  follow(url, { keep } = {}) {
    if (url === this.url) return;
    Object.assign(this, { url, failure: null, data: keep ? this.data : null });
    this.poll();
  }

  async poll() {
    const turn = ++this.turn;
    clearTimeout(this.timer);
    if (!this.url || document.hidden) return;
    const outcome = await request(this.url);
    if (turn !== this.turn) return;
    Object.assign(this, outcome);
    const rest = Math.max(this.milliseconds, (outcome.size ?? 0) / BYTES_PER_MILLISECOND);
    this.timer = setTimeout(() => this.poll(), rest);
    this.changed();
  }
}
