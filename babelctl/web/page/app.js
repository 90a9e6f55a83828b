// The wiring between the user's choices, the feeds, the map and the lists.

const LISTS = {
  status: statusList, routers: routersList, links: linksList, paths: pathsList, routes: routesList,
};
const SEARCHES = {
  routers: 'Name, router-id, address or prefix',
  links: 'Router or interface',
  routes: 'Prefix, address, router or interface',
};
const TYPING_PAUSE_MILLISECONDS = 150;
// Answers that come within this time are drawn together.
const GATHERING_MILLISECONDS = 30;

const map = new MeshMap();
const feeds = {
  state: new Feed(1000, renderSoon),
  table: new Feed(1000, renderSoon),
  whole: new Feed(1000, renderSoon),
  routes: new Feed(2000, renderSoon),
  why: new Feed(2000, renderSoon),
  admissions: new Feed(3000, renderSoon),
};
const chosen = choicesOf(location.hash);
let gathering, typing;
// Whether the row that is open is still to be brought into sight.
let seeking = true;

function followChoices(state) {
  const { tab, selection, query, skip } = chosen;
  const url = (path, parameters) => `api/${path}?${new URLSearchParams(parameters)}`;
  const searches = tab === 'routes' || (tab === 'routers' && query);
  const course = selection?.kind === 'policy-path' &&
    state.courses.find((path) => policyPathKey(path) === selection.key);
  feeds.routes.follow(searches ? url('routes', { q: query, skip }) : null,
    { keep: tab === 'routes' });
  feeds.why.follow(
    selection?.kind === 'route' ? url('why', { prefix: selection.key.split(' ')[0] }) : null);
  feeds.admissions.follow(course ? url('policy', { name: course.policy }) : null);
}

function showTabs() {
  for (const name of TABS) {
    byId(name).hidden = name !== chosen.tab;
    byId(`tab-${name}`).setAttribute('aria-selected', name === chosen.tab);
    byId(`tab-${name}`).tabIndex = name === chosen.tab ? 0 : -1;
    if (name !== chosen.tab) byId(name).replaceChildren();
  }
  byId('search').hidden = !SEARCHES[chosen.tab];
  byId('search').placeholder = SEARCHES[chosen.tab] ?? '';
}

function render() {
  const state = feeds.state.data;
  // Half a mesh would be laid out, and then jump; and it would seem to have lost the other half.
  if (state && feeds.table.isSettled && feeds.whole.isSettled) {
    followChoices(state);
    const mesh = meshOf(feeds, chosen.selection);
    showFigures(state, mesh, feeds.table.data);
    showNotices(feeds);
    showTabs();
    show(byId(chosen.tab), LISTS[chosen.tab]({ ...feeds, ...chosen, state, mesh }));
    map.update(mesh, chosen.layout);
    const open = seeking && byId(chosen.tab).querySelector('.open');
    if (open) open.scrollIntoView({ block: 'nearest' });
    seeking &&= !open;
  }
  showLiveness(feeds.state);
}

// Not while the user moves the map, which would stutter.
function renderSoon() {
  gathering ??= setTimeout(() => {
    gathering = null;
    map.isMoving ? renderSoon() : render();
  }, GATHERING_MILLISECONDS);
}

// With `inPlace`, the browser's Back button skips this step.
function choose(choices, { inPlace } = {}) {
  const before = hashOf(chosen);
  if (choices.tab && choices.tab !== chosen.tab) {
    clearTimeout(typing);
    Object.assign(chosen, { query: '', skip: 0, selection: null });
  }
  Object.assign(chosen, choices);
  if (!inPlace) byId('search').value = chosen.query;
  if (hashOf(chosen) !== before) {
    history[inPlace ? 'replaceState' : 'pushState'](null, '', hashOf(chosen));
  }
  render();
}

function select({ kind, key, jump: fromElsewhere }, onTheMap) {
  const again = chosen.selection?.kind === kind && chosen.selection.key === key;
  const selection = again && fromElsewhere === undefined ? null : { kind, key };
  if (onTheMap) {
    // The map must not move from under the pointer.
    map.viewport.automatic &&= map.viewport.scale >= READABLE_SCALE;
  } else {
    map.viewport.automatic ||= selection !== null;
  }
  seeking = onTheMap || fromElsewhere !== undefined;
  choose(seeking ? { tab: HOME_TABS[kind], query: '', selection } : { selection });
}

document.addEventListener('click', ({ target }) => {
  const onTheMap = byId('map').contains(target);
  const data = target.closest('[data-kind], [data-search], [data-skip], [data-layout]')?.dataset;
  const tab = target.closest('[role=tab]')?.getAttribute('aria-controls');
  if (data?.kind) {
    select(data, onTheMap);
  } else if (data?.search) {
    choose({ tab: 'routes', query: data.search });
    byId('tab-routes').focus();
  } else if (data?.skip) {
    choose({ skip: Number(data.skip), selection: null });
  } else if (data?.layout) {
    map.viewport.automatic = true;
    choose({ layout: data.layout });
  } else if (tab) {
    choose({ tab });
  } else if (onTheMap) {
    choose({ selection: null });
  }
});

document.addEventListener('keydown', (event) => {
  const step = { ArrowRight: 1, ArrowLeft: TABS.length - 1 }[event.key];
  if (event.key === 'Escape') {
    choose({ selection: null });
  } else if (event.key === '/' && !event.target.matches('input')) {
    event.preventDefault();
    if (!SEARCHES[chosen.tab]) choose({ tab: 'routers' });
    byId('search').select();
  } else if (step && event.target.matches('[role=tab]')) {
    choose({ tab: TABS[(TABS.indexOf(chosen.tab) + step) % TABS.length] });
    byId(`tab-${chosen.tab}`).focus();
  }
});

addEventListener('popstate', () => {
  Object.assign(chosen, choicesOf(location.hash));
  seeking = map.viewport.automatic = true;
  choose({});
});

// What was open belongs to the last search, and must not stay lit on the map.
byId('search').addEventListener('input', ({ target }) => {
  const query = target.value.trim().replace(/^…/, '');
  clearTimeout(typing);
  typing = setTimeout(() => choose({ query, skip: 0, selection: null }, { inPlace: true }),
    TYPING_PAUSE_MILLISECONDS);
});
byId('zoom-in').addEventListener('click', () => map.viewport.zoom(1.5));
byId('zoom-out').addEventListener('click', () => map.viewport.zoom(1 / 1.5));
byId('zoom-fit').addEventListener('click', () => map.viewport.follow());
const roomy = matchMedia('(min-width: 701px) and (min-height: 501px)');
byId('legend').open = roomy.matches;
roomy.addEventListener('change', () => { byId('legend').open = roomy.matches; });

byId('search').value = chosen.query;
feeds.state.follow('api/state');
feeds.table.follow('api/routers');
feeds.whole.follow('api/mesh');
