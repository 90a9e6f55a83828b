// The head of the page: who this is, the main figures, and whether they can be believed.

const OUTAGES = {
  daemon: ['The daemon does not answer.'],
  network: ['babelctl web does not answer.', 'It has stopped, or this device cannot reach it'],
  request: ['babelctl web refuses the request.'],
  proxy: ['babelctl web cannot be reached.'],
};

function figure(name, value, tone) {
  return html('div', { 'data-figure': name },
    html('dt', {}, name), html('dd', { class: tone }, value));
}

function upFigure(name, things, unlisted = 0) {
  const [up, all] = [things.filter(isUp).length + unlisted, things.length + unlisted];
  return figure(name, `${number(up)}/${number(all)}`, things.some(isLost) && 'bad');
}

function showFigures(state, mesh, table) {
  const { status, ioam } = state;
  const routers = mesh.provenRouters();
  const lanes = mesh.connections();
  const lost = [[routers, 'router'], [lanes, 'link']]
    .map(([things, name]) => [things.filter(isLost).length, name])
    .filter(([count]) => count > 0).map(([count, name]) => counted(count, name)).join(', ');
  const title = mesh.self.certifiedName ?? (state.host || 'Shinar');
  document.title = visible(joined(lost && `${lost} lost`, title, 'Shinar'));
  show(byId('host'), title);
  show(byId('daemon'), code(status.router_id),
    html('span', { class: 'version' }, ` · Shinar ${status.version}`),
    ` · up ${durationText(status.uptime)}`);
  show(byId('figures'),
    lost !== '' && figure('lost', lost, 'bad'),
    upFigure('routers', routers, table?.omitted.routers),
    upFigure('links', lanes.filter((lane) => lane.link.lanes.length > 0 || isLost(lane))),
    upFigure('neighbours', lanes.filter((lane) => touches(lane, mesh.self))),
    figure('routes', number(status.installed_routes), status.uninstallable_routes > 0 && 'bad'),
    ioam && figure('valid traces', number(ioam.verdicts.valid)),
    ioam && figure('forged', number(ioam.verdicts.forged), ioam.verdicts.forged > 0 && 'bad'));
}

function showNotices({ state, table, whole }) {
  const { status, omitted } = state.data;
  const { courses, exchanges, ...plain } = { ...omitted, ...table.data?.omitted };
  const leftOut = countsText({ ...plain, 'policy paths': courses, 'key exchanges': exchanges });
  const trouble = !state.failure && (whole.failure ?? table.failure);
  show(byId('notices'), [
    trouble && `The map may be out of date: ${trouble.message}.`,
    !['on', 'off', undefined].includes(status.ioam) && `IOAM is not running: ${status.ioam}`,
    status.uninstallable_routes > 0 &&
      `The kernel refuses ${counted(status.uninstallable_routes, 'route')}.`,
    leftOut && `Too many to show; left out: ${leftOut}.`,
  ].filter(Boolean).map((text) => paragraph('notice', text)));
}

function outageText(failure) {
  const [heading, cause = failure.message] = OUTAGES[failure.fault];
  return [html('strong', {}, heading), ` ${cause.replace(/\.$/, '')}. `,
    failure.status === 502 && 'That usually means that babelctl web has stopped. '];
}

function showLiveness({ failure, data, received }) {
  if (!failure && !data) return;
  document.body.className = failure ? 'gone' : 'live';
  show(byId('pulse'), failure ? 'Not live' : 'Live');
  show(byId('outage'), failure && html('p', {}, outageText(failure),
    data && `This is how things were at ${timeText(received, 'second')}. `, 'Trying again.'));
  if (failure && data) document.title = `Not live · ${byId('host').textContent}`;
}
