// Numbers and times as people read them.

const INFINITE_METRIC = 65535;

const number = (value) => value.toLocaleString('en');
const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;
const metricText = (metric) => metric === INFINITE_METRIC ? '∞' : String(metric);
const shortened = (text, most) => text.length > most ? `${text.slice(0, most - 1)}…` : text;

function delayText(microseconds) {
  if (!isPresent(microseconds)) return '–';
  if (microseconds < 1000) return `${microseconds}\u00a0µs`;
  return `${(microseconds / 1000).toFixed(microseconds < 100000 ? 1 : 0)}\u00a0ms`;
}

function durationText(seconds) {
  const [size, unit] = [[86400, 'd'], [3600, 'h'], [60, 'min']]
    .find(([each]) => seconds >= 2 * each) ?? [1, 's'];
  return `${Math.floor(seconds / size)}\u00a0${unit}`;
}

const agoText = (seconds) => seconds < 2 ? 'just now' : `${durationText(seconds)} ago`;

const percentText = (share) => isPresent(share) ? `${Math.round(100 * share)}%` : '–';
const joined = (...parts) => parts.filter(Boolean).join(' · ');
const distanceText = (metres) => metres < 1000 ? `${metres}\u00a0m` : `${metres / 1000}\u00a0km`;

const CLOCK = { hour: '2-digit', minute: '2-digit', hourCycle: 'h23' };
const TIME_FORMATS = {
  minute: new Intl.DateTimeFormat('en', CLOCK),
  second: new Intl.DateTimeFormat('en', { ...CLOCK, second: '2-digit' }),
  day: new Intl.DateTimeFormat('en', { ...CLOCK, month: 'short', day: 'numeric' }),
};

// In the browser's time zone.
function timeText(time, precision = 'minute') {
  const isOld = Date.now() - time > 12 * 3600 * 1000;
  return TIME_FORMATS[isOld ? 'day' : precision].format(time);
}

// With the time, if it is known. Where nobody was looking, only the earliest that it can be is.
function lostText({ since, vague }) {
  return isPresent(since) ? `lost ${vague ? 'after' : 'at'} ${timeText(since)}` : 'lost';
}

// The members of an object of counts that are not zero.
function countsText(counts) {
  return Object.entries(counts ?? {}).filter(([, count]) => count > 0)
    .map(([name, count]) => `${number(count)} ${name.replaceAll('_', ' ')}`).join(', ');
}

// The shortest tail of each router-id, of two bytes or more, that no other has.
function shortNames(ids) {
  const names = new Map();
  for (let length = 5; length < 23 && names.size < ids.length; length += 3) {
    const uses = new Map();
    for (const id of ids) uses.set(id.slice(-length), (uses.get(id.slice(-length)) ?? 0) + 1);
    for (const id of ids) {
      if (!names.has(id) && uses.get(id.slice(-length)) === 1) {
        names.set(id, `…${id.slice(-length)}`);
      }
    }
  }
  return names;
}
