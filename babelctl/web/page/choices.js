// What the user has chosen. It is kept in the URL, so that each view can be reloaded and sent on:
// #routes?q=10.1.&skip=50&route=10.1.0.0/16&layout=graph

const TABS = ['status', 'routers', 'links', 'paths', 'routes'];
// Each kind of selection, and the tab that lists it.
const HOME_TABS = {
  router: 'routers', link: 'links', route: 'routes',
  trace: 'paths', finding: 'paths', 'policy-path': 'paths',
};

function choicesOf(hash) {
  const [, tab, rest] = hash.match(/^#?([^?]*)\??(.*)$/s);
  const parameters = new URLSearchParams(rest);
  const kind = Object.keys(HOME_TABS).find((each) => parameters.has(each));
  return {
    tab: TABS.includes(tab) ? tab : TABS[0],
    query: parameters.get('q') ?? '',
    skip: Math.max(0, parseInt(parameters.get('skip'), 10) || 0),
    selection: kind ? { kind, key: parameters.get(kind) } : null,
    layout: parameters.get('layout'),
  };
}

function hashOf({ tab, query, skip, selection, layout }) {
  const parameters = new URLSearchParams([['q', query], ['skip', skip],
    [selection?.kind, selection?.key], ['layout', layout]].filter(([, value]) => value));
  // Addresses read better as they are, and a fragment may have these two.
  const text = String(parameters).replaceAll('%3A', ':').replaceAll('%2F', '/');
  return `#${tab}${text && `?${text}`}`;
}
