// What the user has chosen, and the wiring between the feeds, the map and the lists.

const LISTS = { paths: pathsList, routers: routersList, routes: routesList, links: linksList };
const TYPING_PAUSE_MILLISECONDS = 150;

const map = new MeshMap();
const feeds = {
  state: new Feed(1000, render),
  table: new Feed(1000, render),
  routes: new Feed(2000, render),
  why: new Feed(2000, render),
  admissions: new Feed(3000, render),
};
const chosen = { tab: null, selection: null, query: '', skip: 0 };

function followChoices() {
  const { tab, selection, query, skip } = chosen;
  const url = (path, parameters) => `api/${path}?${new URLSearchParams(parameters)}`;
  feeds.routes.follow(tab === 'routes' ? url('routes', { q: query, skip }) : null, { keep: true });
  feeds.why.follow(
    selection?.kind === 'route' ? url('why', { prefix: selection.key.split(' ')[0] }) : null);
  feeds.admissions.follow(
    selection?.kind === 'policy-path'
      ? url('policy', { name: JSON.parse(selection.key)[0] }) : null);
}

function meshOf(state) {
  const { selection } = chosen;
  const mesh = new Mesh(state, feeds.table.data, selection);
  const winner = feeds.why.data?.rows.find((row) => WINNING_VERDICTS.includes(row.verdict));
  if (winner) {
    mesh.focusOnRoute({ ...winner, neighbour: `${winner.via}%${winner.interface}` });
  } else if (selection?.kind === 'neighbour') {
    mesh.focusOnRoute({ neighbour: selection.key });
  }
  mesh.judge(feeds.admissions.data?.rows ?? []);
  return mesh;
}

function showTabs() {
  for (const name of Object.keys(LISTS)) {
    byId(name).hidden = name !== chosen.tab;
    byId(`tab-${name}`).setAttribute('aria-selected', name === chosen.tab);
    byId(`tab-${name}`).tabIndex = name === chosen.tab ? 0 : -1;
  }
}

function render() {
  const state = feeds.state.data;
  if (state) {
    chosen.tab ??= state.ioam ? 'paths' : 'routers';
    followChoices();
    const mesh = meshOf(state);
    showFigures(state, mesh, feeds.table.data);
    showNotices(state, feeds.table.data);
    showTabs();
    show(byId(chosen.tab).querySelector('.content'),
      LISTS[chosen.tab]({ ...feeds, state, mesh, selection: chosen.selection }));
    map.update(mesh);
  }
  showLiveness(feeds.state);
}

function choose(choices) {
  Object.assign(chosen, choices);
  if ('selection' in choices) map.viewport.automatic ||= choices.selection !== null;
  render();
}

function searchRoutes(query) {
  choose({ tab: 'routes', query: query.trim().replace(/^…/, ''), skip: 0 });
}

function select({ kind, key }, onTheMap) {
  const again = chosen.selection?.kind === kind && chosen.selection.key === key;
  const selection = again ? null : { kind, key };
  if (!onTheMap) return choose({ selection });
  // The map must not move from under the pointer.
  map.viewport.automatic &&= map.viewport.scale >= READABLE_SCALE;
  byId('router-search').value = '';
  Object.assign(chosen, { selection, tab: 'routers' });
  render();
  document.querySelector('#routers .open')?.scrollIntoView({ block: 'nearest' });
}

document.addEventListener('click', ({ target }) => {
  const onTheMap = byId('map').contains(target);
  const data = target.closest('[data-kind], [data-search], [data-skip]')?.dataset ?? {};
  const tab = target.closest('[role=tab]')?.getAttribute('aria-controls');
  if (data.kind) {
    select(data, onTheMap);
  } else if (data.search) {
    searchRoutes(byId('route-search').value = data.search);
    byId('tab-routes').focus();
  } else if (data.skip) {
    choose({ skip: Number(data.skip) });
  } else if (tab) {
    choose({ tab });
  } else if (onTheMap) {
    choose({ selection: null });
  }
});

document.addEventListener('keydown', (event) => {
  const names = Object.keys(LISTS);
  const step = { ArrowRight: 1, ArrowLeft: names.length - 1 }[event.key];
  if (event.key === 'Escape') {
    choose({ selection: null });
  } else if (event.key === '/' && !event.target.matches('input')) {
    event.preventDefault();
    choose({ tab: 'routes' });
    byId('route-search').select();
  } else if (step && event.target.matches('[role=tab]')) {
    choose({ tab: names[(names.indexOf(chosen.tab) + step) % names.length] });
    byId(`tab-${chosen.tab}`).focus();
  }
});

let typing;
byId('route-search').addEventListener('input', ({ target }) => {
  clearTimeout(typing);
  typing = setTimeout(() => searchRoutes(target.value), TYPING_PAUSE_MILLISECONDS);
});
byId('router-search').addEventListener('input', render);
byId('zoom-in').addEventListener('click', () => map.viewport.zoom(1.5));
byId('zoom-out').addEventListener('click', () => map.viewport.zoom(1 / 1.5));
byId('zoom-fit').addEventListener('click', () => map.viewport.follow());
const roomy = matchMedia('(min-width: 701px) and (min-height: 501px)');
byId('legend').open = roomy.matches;
roomy.addEventListener('change', () => { byId('legend').open = roomy.matches; });

feeds.state.follow('api/state');
feeds.table.follow('api/routers');
