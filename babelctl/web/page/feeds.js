// Asking the server again and again. A hidden page asks nothing, and so costs the daemon nothing.

const TIMEOUT_MILLISECONDS = 10000;
const CLOCK_SLACK_MILLISECONDS = 3000;
// A large answer is asked for less often, since it may cross the mesh's own radio links.
const BYTES_PER_MILLISECOND = 100;

// A failure names who is at fault: the 'daemon', the 'request', a 'proxy' or the 'network'.
async function request(url) {
  let response, text;
  try {
    response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS) });
    text = await response.text();
  } catch {
    return { failure: { fault: 'network', message: 'babelctl web does not answer' } };
  }
  const { ok, status, statusText } = response;
  if (ok) {
    try {
      return { data: JSON.parse(text), size: text.length, failure: null, received: Date.now() };
    } catch { /* such as a page to log in on */ }
  } else if (response.headers.has('Shinar-Server')) {
    return { failure: { fault: status === 503 ? 'daemon' : 'request', message: text.trim() } };
  }
  const answer = ok ? 'with a page of its own' : `${status} ${statusText}`.trim();
  return { failure: { fault: 'proxy', status, message: `A proxy answers ${answer}` } };
}

// The latest answer from one URL. After a failure, `data` is the last that was good.
class Feed {
  url = null;
  data = null;
  failure = null;
  received = null;
  clockOffset = 0;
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

  get isSettled() {
    return this.received !== null || this.failure !== null;
  }

  // Answers are of different ages, and the times that are shown must not waver with them.
  setClock(offset) {
    if (Math.abs(offset - this.clockOffset) > CLOCK_SLACK_MILLISECONDS) this.clockOffset = offset;
  }

  // A time of the answer's, by the browser's clock. The router's may be years off.
  dateOf(seconds) {
    return isPresent(seconds) ? this.clockOffset + 1000 * seconds : null;
  }

  async poll() {
    const turn = ++this.turn;
    clearTimeout(this.timer);
    if (!this.url || document.hidden) return;
    const outcome = await request(this.url);
    if (turn !== this.turn) return;
    Object.assign(this, outcome);
    if (outcome.data?.time !== undefined) this.setClock(this.received - 1000 * this.data.time);
    const rest = Math.max(this.milliseconds, (outcome.size ?? 0) / BYTES_PER_MILLISECOND);
    this.timer = setTimeout(() => this.poll(), rest);
    this.changed();
  }
}
