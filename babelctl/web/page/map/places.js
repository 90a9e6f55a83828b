// Where each router goes. Nothing moves until the shape of the mesh changes, and a link that is
// lost is still part of that shape.

class Places {
  bodies = new Map();
  shape = '';
  linksWhenAfresh = 0;
  metresPerUnit = null;  // of a geographic layout

  // The place of every router and cloud, by id.
  of(mesh, aspect, geographic) {
    const sites = geographic && [...mesh.routers.values()].filter(hasCoordinates)
      .map(({ id, latitude, longitude }) => [id, latitude, longitude]).sort();
    const shape = JSON.stringify([[...mesh.links.keys()].sort(), mesh.self.id, aspect > 1, sites,
      mesh.tethers.map((ends) => ends.map(({ id }) => id)).sort(),
      [...mesh.clouds].map(([id, routers]) => [id, routers.length]).sort()]);
    if (shape !== this.shape) {
      this.shape = shape;
      let bodies = bodiesOf(mesh);
      if (!geographic) bodies = this.asAGraph(bodies, mesh, aspect);
      this.metresPerUnit = geographic ? layOutGeographically(bodies, mesh) : null;
      this.bodies = new Map(bodies.map((body) => [body.id, body]));
    }
    const places = new Map(this.bodies);
    // A sunflower, whose order means nothing: by id, so that a change of metric moves nobody.
    for (const [id, routers] of mesh.clouds) {
      const centre = places.get(cloudId(id));
      routers.map((router) => router.id).sort().forEach((member, index) => {
        const out = routers.length === 1 ? 0
          : cloudSpacing(routers.length) * Math.sqrt(index + 0.5);
        const angle = spiralAngle(index);
        places.set(member,
          { x: centre.x + out * Math.cos(angle), y: centre.y + out * Math.sin(angle) });
      });
    }
    return places;
  }

  // While the reports come in, the picture changes too much to be built on.
  asAGraph(bodies, mesh, aspect) {
    const distances = bodies.map((body) => distancesFrom(body, bodies.length));
    const familiar = bodies.filter((body) => this.bodies.has(body.id)).length;
    const afresh = bodies.length <= SMALL_MESH || this.metresPerUnit !== null ||
      familiar < 0.8 * bodies.length || mesh.links.size > 1.1 * this.linksWhenAfresh;
    const placed = afresh ? layOutAfresh(bodies, distances)
      : layOutFrom(this.bodies, bodies, distances);
    pushApart(placed);
    if (!afresh) return placed;
    this.linksWhenAfresh = mesh.links.size;
    return orient(placed, mesh.self.id, aspect);
  }
}
