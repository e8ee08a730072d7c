import { Visitor } from '../support/visitor.js';

/** A browser with no JavaScript that follows redirects between Keycloak and sofakey. */
export class Browser {
  #visitor = new Visitor({ base: 'http://127.0.0.1' });

  async #arrive(pending) {
    let page = await pending;
    while (page.location) {
      this.#visitor.base = page.location;
      page = await this.#visitor.visit(page.location);
    }
    return page;
  }

  open(url) {
    return this.#arrive({ location: url });
  }

  submit(page, fields) {
    return this.#arrive(page.submit(fields));
  }

  /** Opens a page that leads to Keycloak's form, and logs in. */
  async logIn(url, { username, password }) {
    return this.submit(await this.open(url), { username, password });
  }
}
