// The list of routes, a page at a time, and why each was chosen.

const WINNING_VERDICTS = ['selected', 'multipath', 'local'];
const PLAIN_VERDICTS = ['worse', 'not-announced', 'check-passed'];
const ROUTE_TONES = { installed: 'good', local: 'good', shadowed: 'doubt', unused: 'doubt' };

const routeKey = (route) =>
  route.from.endsWith('/0') ? route.prefix : `${route.prefix} from ${route.from}`;

function candidateRow(row, subject) {
  const won = WINNING_VERDICTS.includes(row.verdict);
  const tone = PLAIN_VERDICTS.includes(row.verdict) ? 'soft' : 'doubt';
  const way = row.via ? `${row.via}%${row.interface}` : row.interface ?? 'this router';
  return html('li', {}, badge(row.verdict, won ? 'good' : tone), code(way),
    isPresent(row.metric) && ` metric ${metricText(row.metric)}`,
    paragraph('soft', routeKey(row) !== subject && `${routeKey(row)}: `, row.reason));
}

function whyList({ data, failure }, subject) {
  if (!data) return paragraph('soft', failure?.message ?? 'Asking why…');
  if (data.rows.length === 0) return paragraph('soft', 'No route, and no neighbour to offer one.');
  const lost = (row) => !WINNING_VERDICTS.includes(row.verdict);
  return [
    html('ul', { class: 'why' }, [...data.rows].sort((one, other) => lost(one) - lost(other))
      .map((row) => candidateRow(row, subject))),
    data.omitted > 0 && paragraph('soft', `And ${counted(data.omitted, 'more candidate')}.`),
  ];
}

function routeItem(route, { mesh, selection, why }) {
  return item({
    kind: 'route',
    key: routeKey(route),
    title: code(routeKey(route)),
    mark: badge(route.state, ROUTE_TONES[route.state]),
    note: [`metric ${metricText(route.metric)}`, route.neighbour && `by ${route.neighbour}`,
      `from ${mesh.nameOf(route.router_id)}`,
      route.candidates > 1 && `best of ${route.candidates}`].filter(Boolean).join(' · '),
    detail: () => whyList(why, routeKey(route)),
  }, selection);
}

// Any prefix can be asked about, above all one that has no route.
function questionItem(subject, { selection, why }) {
  return item({
    kind: 'route',
    key: subject,
    title: ['Why ', code(subject), '?'],
    note: 'What each neighbour offers for it, or why it does not',
    detail: () => whyList(why, subject),
  }, selection);
}

function pager({ found, skip, page_size: size, routes, age }) {
  const turn = (to, text, label, possible) =>
    html('button', { 'data-skip': to, 'aria-label': label, disabled: !possible && '' }, text);
  const range = found > size ? `${number(skip + 1)}–${number(skip + routes.length)} of ` : '';
  return html('div', { class: 'pager' },
    html('span', {}, range, counted(found, 'prefix', 'prefixes'), age > 3 && `, ${agoText(age)}`),
    found > size && [turn(Math.max(0, skip - size), '‹', 'Previous page', skip > 0),
      turn(skip + size, '›', 'Next page', skip + size < found)]);
}

function routesList(view) {
  const { data, failure } = view.routes;
  if (failure && failure.status !== 503) return remark(failure.message);
  if (!data) return remark('Reading the table…');
  const listed = data.routes.some((route) => routeKey(route) === data.subject);
  return [pager(data), html('ul', {}, data.subject && !listed && questionItem(data.subject, view),
    data.routes.map((route) => routeItem(route, view)))];
}
