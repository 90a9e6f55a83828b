// The list of routes, a page at a time, and why each was chosen.

const PLAIN_VERDICTS = ['worse', 'not-announced', 'check-passed', 'exempt', 'searching'];
const ROUTE_TONES = { installed: 'good', local: 'good', shadowed: 'doubt', unused: 'doubt' };
const RULE_TONES = { steered: 'steered', protected: 'good', 'no-path': 'bad', 'no-egress': 'bad' };

const plainTone = (verdict) => PLAIN_VERDICTS.includes(verdict) ? 'soft' : 'doubt';
const ruleBadge = ({ verdict }) => badge(verdict, RULE_TONES[verdict] ?? plainTone(verdict));

function ruleRow(row, mesh) {
  return html('li', { class: 'rule' }, ruleBadge(row),
    isPresent(row.policy) ? ['Policy ', code(row.policy)] : ['Protection with ', code(row.method)],
    row.hops.length > 0 && paragraph('steered', chainText(policyPathStops(row, mesh.self), mesh)),
    paragraph('soft', row.covers === 'part' && `To ${row.prefix}: `, row.reason));
}

function candidateRow(row, subject, diverted, mesh) {
  const won = WINNING_VERDICTS.includes(row.verdict);
  const mark = won && diverted ? badge('not taken') : badge(row.verdict,
    won ? 'good' : plainTone(row.verdict));
  const way = row.via ? wayText(`${row.via}%${row.interface}`, mesh)
    : row.interface ?? 'this router';
  return html('li', {}, mark, named(way),
    isPresent(row.metric) && ` metric ${metricText(row.metric)}`,
    paragraph('soft', routeKey(row) !== subject && `${routeKey(row)}: `, row.reason));
}

function whyList({ why: { data, failure }, mesh }, subject) {
  if (!data) return paragraph('soft', failure?.message ?? 'Asking why…');
  if (data.rows.length === 0) return paragraph('soft', 'No route, and no neighbour to offer one.');
  const diverted = divertingRule(data.rows);
  const rank = (row) => 2 * (routeKey(row) !== subject) + !WINNING_VERDICTS.includes(row.verdict);
  return [
    html('ul', { class: 'why' },
      data.rows.filter((row) => row.rule).map((row) => ruleRow(row, mesh)),
      data.rows.filter((row) => !row.rule).sort((one, other) => rank(one) - rank(other))
        .map((row) => candidateRow(row, subject, diverted, mesh))),
    data.omitted > 0 && paragraph('soft', `And ${counted(data.omitted, 'more candidate')}.`),
  ];
}

function routeBadge(route, { selection, why }) {
  const rule = selection?.key === routeKey(route) && divertingRule(why.data?.rows ?? []);
  if (rule) return ruleBadge(rule);
  return route.steered ? badge('under a steer rule', 'steered')
    : badge(route.state, ROUTE_TONES[route.state]);
}

function routeItem(route, view) {
  const { mesh, selection } = view;
  return item({
    kind: 'route',
    key: routeKey(route),
    title: code(routeKey(route)),
    mark: routeBadge(route, view),
    note: joined(`from ${mesh.nameOf(route.router_id, route.router_name)}`,
      !route.steered && route.neighbour && `by ${wayText(route.neighbour, mesh)}`,
      `metric ${metricText(route.metric)}`, route.candidates > 1 && `best of ${route.candidates}`),
    detail: () => whyList(view, routeKey(route)),
  }, selection);
}

// Any prefix can be asked about, above all one that has no route.
function questionItem(subject, view) {
  return item({
    kind: 'route',
    key: subject,
    title: ['Why ', code(subject), '?'],
    note: 'What becomes of traffic to it, and what each neighbour offers',
    detail: () => whyList(view, subject),
  }, view.selection);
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
  if (failure?.fault === 'request') return remark(failure.message);
  if (!data) return remark('Reading the table…');
  const listed = data.routes.some((route) => routeKey(route) === data.subject);
  return [pager(data), html('ul', {}, data.subject && !listed && questionItem(data.subject, view),
    data.routes.map((route) => routeItem(route, view)))];
}
