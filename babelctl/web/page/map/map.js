// Keeping the map in step with the mesh and with the user's moves. While the user moves it, the
// last drawing is only shifted and stretched; a new one is made when the move has ended.

const MOVE_ENDS_MILLISECONDS = 120;
const SCALE_BAR_PIXELS = 110;

class MeshMap {
  places = new Places();
  viewport = new Viewport(byId('map'), () => this.drawSoon());

  // `layout` is what the user has chosen: 'graph', 'geography' or nothing.
  update(mesh, layout) {
    const routers = [...mesh.routers.values()].filter((router) => !router.inCloud);
    const located = routers.filter(hasCoordinates).length;
    this.geographic = located > 1 &&
      (layout ? layout === 'geography' : 2 * located >= routers.length);
    byId('layouts').hidden = located <= 1;
    this.viewport.headroom = located > 1 ? BUTTONS_WIDTH : 0;
    byId('layout-graph').setAttribute('aria-pressed', !this.geographic);
    byId('layout-geography').setAttribute('aria-pressed', this.geographic);
    byId('chart').classList.toggle('geographic', this.geographic);
    this.mesh = mesh;
    this.isOutdated = true;
    const { height } = this.viewport.size;
    this.draw();
    // The legend grows with what is drawn, and the map would jump a frame later.
    if (this.viewport.size.height !== height) this.draw();
  }

  get isMoving() {
    return performance.now() - this.viewport.movedAt < MOVE_ENDS_MILLISECONDS;
  }

  drawSoon() {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  // The whole mesh; or just the selection, where the whole is too small to read.
  worthSeeing(places) {
    const whole = boundsOf(places.values());
    if (!this.mesh.focus || this.viewport.scaleFor(whole) >= READABLE_SCALE) return whole;
    return boundsOf([...this.mesh.focus.routers]
      .map((router) => ({ ...places.get(router.id), radius: LINK_LENGTH })));
  }

  draw() {
    const { mesh, viewport } = this;
    if (!mesh) return;
    if (this.drawnScale && !viewport.automatic && this.isMoving) {
      this.drawSoon();
    } else {
      this.redraw();
    }
    byId('world').setAttribute('transform',
      `translate(${viewport.x} ${viewport.y}) scale(${viewport.scale / this.drawnScale})`);
  }

  redraw() {
    const { mesh, viewport, geographic } = this;
    const places = this.places.of(mesh, viewport.size.width / viewport.size.height, geographic);
    const reshaped = this.drawnShape !== this.places.shape;
    // A new layout may have taken away all that the user was looking at.
    viewport.automatic ||= reshaped &&
      ![...mesh.routers.keys()].some((id) => viewport.shows(places.get(id)));
    if (viewport.automatic) viewport.fit(this.worthSeeing(places));
    if (this.isOutdated || reshaped || this.drawnScale !== viewport.scale) {
      Object.assign(this,
        { isOutdated: false, drawnScale: viewport.scale, drawnShape: this.places.shape });
      show(byId('world'), new Drawing(mesh, places, viewport, geographic).elements());
      if (geographic) this.showScaleBar(this.places.metresPerUnit / viewport.scale);
    }
  }

  showScaleBar(metresPerPixel) {
    const most = Math.max(1, SCALE_BAR_PIXELS * metresPerPixel);
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = power * [5, 2, 1].find((each) => each * power <= most);
    show(byId('scale'), distanceText(metres));
    byId('scale').style.width = `${metres / metresPerPixel}px`;
  }
}
