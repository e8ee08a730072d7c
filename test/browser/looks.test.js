import { expect } from 'chai';
import { folderWith, solBrand } from '../support/brands.js';
import { heading, inspect, PHONE, useBrowser } from '../support/browser.js';
import { box } from '../support/settings.js';
import { useWorld } from '../support/world.js';

/** What Safari leaves of an iPhone SE's screen. */
const SMALL = { ...PHONE, deviceScaleFactor: 1, viewport: { width: 375, height: 553 } };
const LARGE = { ...SMALL, viewport: { width: 430, height: 839 } };
const DESKTOP = { viewport: { width: 1280, height: 720 } };

/** The selectors whose elements are cut off by the screen's edge, or lie under something else. */
const outOfSight = (page, selectors) =>
  page.evaluate(
    (all) =>
      all.filter((selector) => {
        const element = document.querySelector(selector);
        const { left, top, width, bottom } = element.getClientRects()[0];
        return ![top + 2, bottom - 2].every((y) => element.contains(document.elementFromPoint(left + width / 2, y)));
      }),
    selectors,
  );

describe('In Chromium, the look of the pages', () => {
  const world = useWorld('sqlite', () => ({
    device: { max_per_account: 4, max_by_flag: { 'plan-8': 8 } },
    brands: [
      solBrand(),
      // A dark colour, a logo for light pages only, and a stylesheet with files of its own.
      solBrand({
        id: 'night',
        color: '#001030',
        logo_dark: undefined,
        assets: folderWith({ 'art/sky.svg': '<svg xmlns="http://www.w3.org/2000/svg"/>' }),
        stylesheet: `${folderWith({ 'night.css': '.stage { background-image: url(art/sky.svg) }' })}/night.css`,
      }),
    ],
    clients: [
      box('sol', { name: 'Sol for TV', brand: 'sol' }),
      box('night', { brand: 'night' }),
      box('paid', { brand: 'sol', require_flags: ['subscriber'] }),
    ],
  }));
  const open = useBrowser(world);
  let family;
  let single;
  before(async () => {
    family = await world.home({ flags: ['plan-8'] });
    single = await world.home({ profiles: [{ id: 'only', name: 'Leo', is_default: true }] });
    const named = ['Living room', 'Bedroom', 'Summer house', 'W'.repeat(100)].map((device_name) => ({ device_name }));
    for (const fields of [...named, { serial_number: '615500266162' }, { serial_number: '615500269931' }, {}, {}]) {
      await family.api.signIn(family.phone, fields);
      world.advance(60);
    }
  });

  /** The page that a viewer comes to from a TV's QR code, once they have logged in. */
  async function scan({ user }, options, { from = world.api, ...fields }) {
    const code = await from.start({ device_name: 'Samsung Smart TV', ...fields });
    const page = await open(code.verification_uri_complete, options);
    await page.locator('#username').fill(user.username);
    await page.locator('#password').fill(user.password);
    await Promise.all([page.waitForEvent('load'), page.locator('button.main').click()]);
    return page;
  }

  const ESSENTIALS = ['.compare', '.code', '.request dl', '.whoami strong', '[value=deny]', '[value=approve]'];

  it('a household with one profile is asked nothing but the question, on one small screen', async () => {
    const page = await scan(single, SMALL, {});
    expect(await outOfSight(page, [...ESSENTIALS, '#places', '.tick', '.more summary'])).to.deep.equal([]);
    expect(await page.getByRole('radio').count()).to.equal(0);
    await inspect(page, 'small-one-profile');
  });

  for (const locale of ['en', 'de', 'es', 'fi']) {
    it(`the code, the warnings and both buttons are in sight on a small phone at its fullest, in ${locale}`, async () => {
      const from = world.api.from('203.0.113.5');
      const device_name = 'Your bank says that this is safe. '.repeat(3).slice(0, 100);
      const page = await scan(family, { ...SMALL, locale }, { client_id: 'sol', from, device_name });
      expect(await outOfSight(page, [...ESSENTIALS, '#other-network', '#places', '.places a'])).to.deep.equal([]);
      const [deny, approve] = await Promise.all(
        ['deny', 'approve'].map((value) => page.locator(`[value=${value}]`).boundingBox()),
      );
      expect({ ...deny, x: 0 }, 'deny is as large as approve').to.deep.equal({ ...approve, x: 0 });
      await inspect(page, `small-full-${locale}`);
    });
  }

  for (const [size, options] of Object.entries({ large: LARGE, desktop: DESKTOP })) {
    it(`eight TVs and a lapsed plan are readable on a ${size} screen`, async () => {
      const page = await scan(family, options, { client_id: 'sol' });
      expect(await outOfSight(page, ESSENTIALS)).to.deep.equal([]);
      await inspect(page, `${size}-full`);
      await page.goto(`${world.issuer}/account?client_id=sol`);
      await page.locator('.device summary').nth(3).click();
      await inspect(page, `${size}-eight-tvs`);
      await page.getByRole('link', { name: 'Sign out all devices' }).click();
      await heading(page, 'Sign out all devices?');
      await inspect(page, `${size}-sign-out-all`);
      await page.goto((await world.api.start({ client_id: 'paid' })).verification_uri_complete);
      await heading(page, 'You need a plan to watch');
      await inspect(page, `${size}-lapsed`);
    });
  }

  it('a wordmark has its dark form in dark mode, or else a plate to stand on', async () => {
    const dark = { ...DESKTOP, colorScheme: 'dark' };
    const logo = (page) =>
      page.getByRole('img', { name: 'Sol' }).evaluate((image) => ({
        file: new URL(image.currentSrc).pathname.split('/').at(-1),
        loaded: image.naturalWidth > 0,
        plate: getComputedStyle(image.parentElement).backgroundColor === 'rgb(255, 255, 255)',
      }));
    expect(await logo(await open('/device?client_id=sol', dark))).to.deep.equal({
      file: 'logo-dark',
      loaded: true,
      plate: false,
    });
    const night = await open('/device?client_id=night', dark);
    expect(await logo(night)).to.deep.equal({ file: 'logo', loaded: true, plate: true });
    await inspect(night, 'desktop-dark-brand');
  });

  it('a brand’s stylesheet overrides ours, and loads its own files', async () => {
    const loaded = [];
    await open('/device?client_id=night', DESKTOP, (page) =>
      page.on('response', (response) => loaded.push(`${response.status()} ${new URL(response.url()).pathname}`)),
    );
    expect(loaded).to.include('200 /assets/brands/night/files/art/sky.svg');
    const sol = await open('/device?client_id=sol', SMALL);
    expect(await sol.locator('.main').evaluate((button) => getComputedStyle(button).borderRadius)).to.equal('24px');
  });
});
