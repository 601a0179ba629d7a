import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SunderClient } from '@sunder/client/index';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from 'vitest';
import { FlakyProxy } from '../../../packages/client/test/flaky-proxy.ts';
import { Site } from '../../../test/service/support/processes.ts';
import { ENDLESS_SPEC, music, writeScene, writeWav } from '../../../test/service/support/scenes.ts';
import { button, launchBrowser, openTab, type Tab, whenAlerted, whenDrawn } from './browser.ts';

const site = new Site();
const shape = { seconds: 3, sampleRateHz: 8000, channelCount: 1 };
const scene = writeScene(site.folder, 'scene', shape);
let url: string;
let client: SunderClient;
let browser: Browser;
let tab: Tab | undefined;

beforeAll(async () => {
  [{ url }, browser] = await Promise.all([site.serve(), launchBrowser()]);
  client = new SunderClient({ url });
});
afterEach(async () => {
  await tab?.page.context().close();
  expect(tab?.faults ?? []).toEqual([]);
  tab = undefined;
});
afterAll(() => Promise.all([browser?.close(), site.close()]));

async function open(address: string, options?: BrowserContextOptions): Promise<Page> {
  tab = await openTab(browser, address, options);
  return tab.page;
}

const PATIENCE = { timeout: 60_000 };

function gate(): { opened: Promise<void>; open: () => void } {
  let open: () => void;
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { opened, open };
}

const chooseMixture = (page: Page, path: string) => page.getByLabel('Mixture', { exact: true }).setInputFiles(path);

test("dropped files are named, and a user's text stays text in a narrow, dark window", async () => {
  const name = `<img src=x onerror=alert(1)>${'long'.repeat(30)}.wav`;
  const page = await open(url, { viewport: { width: 360, height: 700 }, colorScheme: 'dark' });
  const silence = writeWav(join(site.folder, 'silence.wav'), shape, () => 0);
  const files = [scene.mixture, scene['music:recording'], silence].map((path) => [...readFileSync(path)]);
  const dataTransfer = await page.evaluateHandle(
    ([files, names]) => {
      const transfer = new DataTransfer();
      for (const [index, bytes] of files.entries())
        transfer.items.add(new File([Uint8Array.from(bytes)], names[index]));
      return transfer;
    },
    [files, [name, '<b>cue:1.wav', 'rest.wav']] as const,
  );
  await page.locator('.drop-zone').first().dispatchEvent('drop', { dataTransfer });
  await page.getByLabel('Stem name').nth(1).waitFor();
  const names = await page.getByLabel('Stem name').evaluateAll((fields) => fields.map((field) => field.value));
  expect(names).toEqual(['b cue 1', 'reference 2']);
  const overflow = () => page.evaluate('document.documentElement.scrollWidth - innerWidth');
  expect(await overflow()).toBe(0);

  await button(page, 'Separate').click();
  await page.locator('.waveform canvas').first().waitFor();
  expect(await page.getByRole('heading', { level: 1 }).innerText()).toBe(name);
  expect(await page.locator('main img, aside img, main b').count()).toBe(0);
  expect(await page.getByRole('region', { name: 'Warnings' }).innerText()).toContain('reference 2');
  expect(await overflow()).toBe(0);

  const { y } = await button(page, 'New job').boundingBox();
  expect(y).toBeLessThan(100);

  const background = () => page.evaluate('getComputedStyle(document.documentElement).backgroundColor');
  expect(await background()).toBe('rgb(17, 19, 23)');
  await button(page, 'Switch between light and dark').click();
  await page.reload();
  expect(await background()).toBe('rgb(243, 244, 246)');
});

test('each mistake is named, and the form keeps what was entered', async () => {
  const notes = join(site.folder, 'notes.wav');
  writeFileSync(notes, 'These are notes, not audio.');
  const page = await open(url);
  await button(page, 'Separate').click();
  await whenAlerted(page, /Choose the mixture first/);

  await chooseMixture(page, notes);
  await page.getByText('Options').click();
  await page.getByLabel('Model config').fill('{"sources": ');
  await button(page, 'Separate').click();
  await whenAlerted(page, /not a JSON object.*Correct the model config/);
  await page.getByLabel('Model config').fill('{"sources": {"all": "W H"}}');
  await button(page, 'Separate').click();
  await whenAlerted(page, /model\.sources\.all/);

  await page
    .getByLabel('Model config')
    .fill(
      '{"factors": {"W": {"columns": 4}, "H": {}, "U": {"columns": 4}, "G": {}}, "sources": {"one": "W H", "rest": "U G"}, "stages": [{"type": "nmpcf", "iterations": 8}]}',
    );
  await page.getByLabel('From', { exact: true }).fill('10');
  await page.getByLabel('To', { exact: true }).fill('5');
  await button(page, 'Separate').click();
  await whenAlerted(page, /The range must end after it starts, but “From” is 10 and “To” is 5/);
  await page.getByLabel('To', { exact: true }).fill('');
  await page.getByLabel('From', { exact: true }).fill('0:01');
  await button(page, 'Separate').click();
  await whenAlerted(page, /The job failed.*notes\.wav.*Choose an audio or video file/);

  await button(page, 'Change and run again').click();
  await page.getByText('kept by the service').waitFor();
  await chooseMixture(page, scene.mixture);
  await button(page, 'Separate').click();
  await page.getByRole('img', { name: /cost against iteration/ }).waitFor();
  expect(await page.locator('.clock').innerText()).toMatch(/0:01\.000\s+\/ 0:03\.000/);

  await page.goto(`${url}/#/jobs/job_gone`);
  await whenAlerted(page, /There is no job "job_gone"/);
  // With the mouse itself, which whatever covers the logo would catch.
  const logo = await page.getByRole('link', { name: 'Sunder' }).boundingBox();
  await page.mouse.click(logo.x + 10, logo.y + logo.height / 2);
  await page.getByRole('heading', { name: 'New job' }).waitFor();
});

test('a job is submitted, canceled and deleted by keyboard alone', async () => {
  const page = await open(url);
  const tabTo = async (name: string) => {
    const focused = () => page.evaluate('document.activeElement.ariaLabel ?? document.activeElement.innerText');
    for (let presses = 0; (await focused()) !== name; presses++) {
      expect(presses, `Tab never reaches ${name}`).toBeLessThan(60);
      await page.keyboard.press('Tab');
    }
  };
  // Playwright starts to intercept choosers in the background, so a key pressed at once can overtake it.
  const chooser = page.waitForEvent('filechooser');
  await tabTo('Mixture');
  await page.keyboard.press('Space');
  await (await chooser).setFiles(scene.mixture);
  await tabTo('Options');
  await page.keyboard.press('Enter');
  await tabTo('Separate');
  await page.keyboard.press('Shift+Tab');
  await page.keyboard.insertText(JSON.stringify(ENDLESS_SPEC));
  await tabTo('Separate');
  await page.keyboard.press('Enter');

  await page.getByRole('heading', { name: 'Separating' }).waitFor();
  const id = page.url().split('/').at(-1);
  await tabTo('Cancel the job');
  await page.keyboard.press('Enter');
  await page.getByText('This job was canceled').waitFor();
  await page.getByRole('link', { name: /scene\.wav Canceled/ }).waitFor();
  expect((await client.getJob(id)).status).toBe('canceled');

  page.once('dialog', (dialog) => dialog.accept());
  await tabTo('Delete');
  await page.keyboard.press('Enter');
  await page.getByRole('heading', { name: 'New job' }).waitFor();
  await expect(client.getJob(id)).rejects.toMatchObject({ code: 'job-not-found' });
});

test('an upload shows its progress, and canceling it leaves no job', async () => {
  const proxy = await FlakyProxy.before(url);
  onTestFinished(() => proxy.close());
  const film = writeWav(join(site.folder, 'film.wav'), { ...shape, seconds: 2000 }, () => 0);
  const page = await open(proxy.url);
  await chooseMixture(page, film);
  proxy.faults.push({ request: /^POST \/v1\/jobs/, stallAfterBytes: 1e6 });
  await button(page, 'Separate').click();
  await page.getByText(/Uploading [1-9].* of 32\.0 MB/).waitFor();
  await button(page, 'Cancel the upload').click();
  await button(page, 'Separate').waitFor();
  expect(await page.getByRole('alert').count()).toBe(0);
  expect((await client.listJobs()).jobs.map((job) => job.mixture.file)).not.toContain('film.wav');
});

test('an upload that is canceled after its last byte leaves no job either', async () => {
  const proxy = await FlakyProxy.before(url);
  onTestFinished(() => proxy.close());
  const page = await open(proxy.url);
  await chooseMixture(
    page,
    writeWav(join(site.folder, 'late.wav'), shape, () => 0),
  );
  const answer = gate();
  proxy.faults.push({ request: /^POST \/v1\/jobs/, answersAfter: answer.opened });
  await button(page, 'Separate').click();
  await page.getByText('Waiting for the service').waitFor();
  const files = async () => (await client.listJobs()).jobs.map((job) => job.mixture.file);
  await expect.poll(files, PATIENCE).toContain('late.wav');
  await button(page, 'Cancel the upload').click();
  await button(page, 'Separate').waitFor();
  answer.open();
  await expect.poll(files, PATIENCE).not.toContain('late.wav');
  expect(page.url()).not.toContain('jobs');
});

test("an upload's progress and failure show on another page", async () => {
  const page = await open(url);
  const refusal = gate();
  await page.route('**/v1/jobs', async (route) => {
    await refusal.opened;
    await route.fulfill({ status: 413, json: { code: 'limit-exceeded', detail: 'The upload has too many bytes.' } });
  });
  await chooseMixture(page, scene.mixture);
  await button(page, 'Separate').click();
  await page.evaluate("location.hash = '#/jobs/job_other'");
  await page.locator('.alerts').getByRole('progressbar', { name: 'Upload' }).waitFor();
  refusal.open();
  await whenAlerted(page, /scene\.wav was not submitted.*too many bytes/);
  await page.getByRole('link', { name: 'Back to the form' }).click();
  await page.locator('.drop-zone.filled', { hasText: 'scene.wav' }).waitFor();
});

test('references get names of their own, and files are swapped, replaced and joined in place', async () => {
  const page = await open(url);
  const named = (...names: string[]) => names.map((name) => ({ name, mimeType: 'audio/wav', buffer: Buffer.of(0) }));
  const names = () => page.getByLabel('Stem name').evaluateAll((fields) => fields.map((field) => field.value));
  const files = () => page.locator('.drop-zone.filled strong').allInnerTexts();
  const long = 'x'.repeat(40);
  await page.getByLabel('Mixture', { exact: true }).setInputFiles(named('cue.wav', `${long}a.wav`, `${long}b.wav`));
  await expect.poll(names).toEqual([long, `${long} 2`]);
  await page.getByLabel('Stem name').last().fill(long);
  await page.getByText(`${long}a.wav has this name too, so the two give one stem.`).waitFor();

  await button(page, `Remove ${long}a.wav`).press('Enter');
  await expect.poll(() => page.evaluate('document.activeElement.ariaLabel')).toBe(`Replace ${long}b.wav`);
  await page.getByLabel(`Replace ${long}b.wav`).setInputFiles(named('episode.wav'));
  await button(page, 'Swap episode.wav with the mixture').click();
  await expect.poll(files).toEqual(['episode.wav', 'cue.wav']);
  expect(await names()).toEqual(['cue']);

  await page.getByLabel('References', { exact: true }).setInputFiles(named('hit.L.wav', 'a.wav', 'hit.R.wav', 'b.wav'));
  await page.getByRole('button', { name: /^Join b\.wav/ }).click();
  await expect.poll(files).toEqual(['episode.wav', 'cue.wav', 'hit.L.wav, hit.R.wav', 'a.wav, b.wav']);

  page.once('dialog', (dialog) => dialog.dismiss());
  await button(page, 'New job').click();
  expect(await names()).toEqual(['cue', 'hit', 'a']);
  page.once('dialog', (dialog) => dialog.accept());
  await button(page, 'New job').click();
  await expect.poll(files).toEqual([]);
});

test('a job of mono files is changed and run again after a reload, with no second upload', async () => {
  const sides = ['L', 'R'].map((side) => writeWav(join(site.folder, `mix.${side}.wav`), shape, music(8000)));
  const page = await open(url);
  await page.getByLabel('Mixture', { exact: true }).setInputFiles(sides);
  await page.getByLabel('References', { exact: true }).setInputFiles(scene['music:recording']);
  await page.getByLabel('Kind').selectOption('recording');
  await page.getByText('Options').click();
  await page.getByLabel('Require').selectOption('traces');
  await page.getByLabel('Model config').fill('{"seed": 7}');
  await button(page, 'Separate').click();
  await whenDrawn(page);
  const first = page.url().split('/').at(-1);
  expect(await page.getByLabel('Files').innerText()).toMatch(/mix\.L\.wav, mix\.R\.wav.*scene-music\.wav/s);

  await page.reload();
  await button(page, 'Change and run again').click();
  await page.getByLabel('Stem name').fill('cue');
  const [request] = await Promise.all([page.waitForRequest('**/v1/jobs'), button(page, 'Separate').click()]);
  await whenDrawn(page);
  const { id } = await (await request.response()).json();
  await client.deleteJob(first);
  const { spec, mixture, references } = await client.getRequest(id);
  expect(spec).toMatchObject({ require: 'traces', seed: 7 });
  expect(mixture.map(({ file }) => file)).toEqual(['mix.L.wav', 'mix.R.wav']);
  expect(references).toMatchObject([{ name: 'cue', kind: 'recording', files: [{ asset: expect.any(String) }] }]);
  expect((await client.getReport(id)).mixture.channelCount).toBe(2);

  // Once the uploads have been dropped, the form asks for them.
  rmSync(join(site.data, 'store', 'jobs', id, 'inputs'), { recursive: true });
  await button(page, 'Change and run again').click();
  await button(page, 'Separate').click();
  await whenAlerted(page, /no longer has .*: choose that file again/);
  await button(page, 'New job').click();
  await page.getByText('Drop the mixture here').waitFor();

  await page.goBack();
  await whenDrawn(page);
  await client.deleteJob(id);
  await page.getByLabel('Download report.json').click();
  await whenAlerted(page, /That did not work.*There is no job/);
});

test('a catalog is made, filled and searched, and repeats are asked for', async () => {
  const episode = writeScene(site.folder, 'episode', { seconds: 12, sampleRateHz: 16_000, channelCount: 1 });
  const page = await open(url);
  page.once('dialog', (dialog) => dialog.accept('Season 2'));
  await button(page, 'New catalog').click();
  let letThrough = () => {};
  const held = new Promise((resolve) => (letThrough = resolve));
  await page.route('**/tracks', (route) => held.then(() => route.continue()), { times: 1 });
  await page.getByLabel('Tracks for the catalog').setInputFiles(episode['music:recording']);
  expect(await button(page, 'Waiting for the tracks').isDisabled()).toBe(true);
  letThrough();
  await page.getByText('1 track', { exact: true }).waitFor();
  await chooseMixture(page, episode.mixture);
  await page.getByLabel('Only the cue sheet').check();
  await button(page, 'Identify').click();
  expect(await page.getByRole('region', { name: 'Cue sheet' }).innerText()).toContain('episode-music');

  await button(page, 'Change and run again').click();
  await page.getByLabel('Find the music by its repeats').check();
  const [response] = await Promise.all([page.waitForResponse('**/v1/jobs'), button(page, 'Identify').click()]);
  const { spec } = await client.getRequest((await response.json()).id);
  expect([spec.preset, spec.identify, spec.catalog]).toEqual(['repeats', true, undefined]);
});

test('a wrong key is refused, and a right one is remembered only on request', async () => {
  const locked = new Site({ SUNDER_API_KEYS: 'studio:the-right-key-of-the-studio' });
  onTestFinished(() => locked.close());
  const service = await locked.serve(['--workers', '0']);
  const page = await open(service.url);
  const enter = async (key: string) => {
    await page.getByRole('textbox', { name: 'API key' }).fill(key);
    await button(page, 'Use this key').click();
  };
  await enter('a-wrong-key');
  await whenAlerted(page, /does not accept this key/);
  await enter('the-right-key-of-the-studio');
  await page.getByText('None yet.').waitFor();
  expect(await page.evaluate('localStorage.length')).toBe(0);
  expect(await page.evaluate('document.activeElement.tagName')).toBe('MAIN');

  await button(page, 'API key').click();
  await page.getByLabel('Remember it in this browser').check();
  await enter('studio:the-right-key-of-the-studio');
  await page.locator('.key-form').waitFor({ state: 'detached' });
  const second = await page.context().newPage();
  await second.goto(service.url);
  await second.getByText('None yet.').waitFor();

  // The next person finds nothing of the last one's.
  await chooseMixture(page, scene.mixture);
  await button(page, 'API key').click();
  page.once('dialog', (dialog) => dialog.accept());
  await button(page, 'Forget it').click();
  await page.getByText('This service needs an API key').waitFor();
  await enter('the-right-key-of-the-studio');
  await page.getByText('Drop the mixture here').waitFor();
});

test('playback waits for a stem that is late, and says so', async () => {
  // Long enough to be drawn from its peaks, so that no audio is fetched before it plays.
  const mixture = writeWav(join(site.folder, 'song.wav'), { ...shape, seconds: 20 }, music(8000));
  const { id } = await client.submitJob({ mixture, spec: { preset: 'harmonic-percussive', effort: 'fast' } });
  const { stems } = await client.waitForJob(id);
  const page = await open(`${url}/#/jobs/${id}`);
  await page.locator('.waveform canvas').first().waitFor();
  const late = gate();
  await page.route(`**${stems[1].url}`, async (route) => {
    const startByte = Number(/\d+/.exec(route.request().headers().range)[0]);
    // The second second, of 8000 floats.
    if (Math.floor(startByte / 32_000) === 1) await late.opened;
    await route.continue();
  });
  await button(page, 'Play').click();
  await page.getByRole('timer').filter({ hasText: '0:01.000' }).waitFor();
  await page.getByText('Loading audio…').waitFor();
  expect(await page.getByRole('timer').innerText()).toBe('0:01.000');
  late.open();
  await page
    .getByRole('timer')
    .filter({ hasText: /0:0[2-5]/ })
    .waitFor();
});

test("/docs describes every operation, and runs the README's job, with nothing from elsewhere", async () => {
  const { paths } = await (await fetch(`${url}/openapi.json`)).json();
  const page = await open(`${url}/docs/`);
  const [readmeJob] = /curl .*\/v1\/jobs/.exec(readFileSync('README.md', 'utf8'));
  expect(await page.locator('.description pre').first().innerText()).toContain(readmeJob);
  const operations = Object.values(paths).flatMap((path) => Object.values(path).map((item) => item.operationId));
  const ids = await page.locator('.opblock').evaluateAll((blocks) => blocks.map(({ id }) => id.split('-').at(-1)));
  expect(ids).toEqual(expect.arrayContaining(operations));
  expect(ids[0]).toBe('createJob');

  await page.locator('.opblock-summary-control').first().click();
  await button(page, 'Try it out').click();
  await page.locator('[data-property-name=mixture] [type=file]').setInputFiles(scene.mixture);
  await page.locator('[data-property-name=music] [type=file]').setInputFiles(scene['music:recording']);
  await button(page, 'Execute').click();
  const answer = await page.locator('.live-responses-table pre').first().innerText();
  const job = await client.waitForJob(JSON.parse(answer).id);
  expect(job.stems.map(({ name }) => name)).toEqual(['music', 'rest']);
});

test('the pages come under a strict policy, and only their own files are served', async () => {
  for (const path of ['/', '/docs']) {
    const policy = (await fetch(url + path)).headers.get('content-security-policy');
    expect(policy).toMatch(/^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/);
    expect(policy).not.toMatch(/unsafe|\*|data:/);
  }
  for (const path of ['..%2F..%2Findex.js', 'missing.js', '..%2Fpolicy.txt']) {
    expect((await fetch(`${url}/static/${path}`)).status).toBe(404);
  }
});
