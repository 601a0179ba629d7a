// What would not fit in memory is refused by name, and memory that runs out says so.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { SERVICE_LIMITS } from '@sunder/contracts/limits';
import { checkLiveConfig } from '@sunder/contracts/live';
import { checkSpec } from '@sunder/contracts/parse-spec';
import { expect, test } from 'vitest';
import { Deployment } from './support/deployment.ts';
import { post, runJob } from './support/http.ts';
import { writeWav } from './support/scenes.ts';

/** Each W holds 4096 components of tens of thousands of bins: hundreds of megabytes. */
const HUGE_SPEC = {
  model: {
    stft: { frameSeconds: 1 },
    factors: { Wa: { columns: 4096 }, Ha: {}, Wb: { columns: 4096 }, Hb: {} },
    sources: { a: 'Wa Ha', b: 'Wb Hb' },
    stages: [{ type: 'nmpcf', iterations: 1 }],
  },
};

async function start(variables = {}) {
  const deployment = await Deployment.create('folder', variables);
  const wav = (sampleRateHz, channelCount) =>
    writeWav(
      join(deployment.site.folder, `${channelCount}.wav`),
      { seconds: 0.02, sampleRateHz, channelCount },
      Math.sin,
    );
  return { site: deployment.site, url: (await deployment.api()).url, wav };
}

test('audio that is too wide, a model that is too large and too many stems are each refused by name', async () => {
  const { site, url, wav } = await start();
  const mono = wav(48_000, 1);
  const references = Object.fromEntries(Array.from({ length: 64 }, (_, index) => [`cue${index}`, mono]));
  const refused = await post(url, { mixture: mono, ...references });
  expect([refused.status, (await refused.json()).detail]).toEqual([413, expect.stringContaining('65 stems')]);

  await site.worker();
  const wide = await runJob(url, { mixture: wav(384_000, 32) });
  expect(wide.error).toMatchObject({ code: 'limit-exceeded', detail: expect.stringContaining('SAMPLES_PER_SECOND') });
  expect((await runJob(url, { mixture: mono, spec: HUGE_SPEC })).error.detail).toContain('SUNDER_MAX_MODEL_VALUES');

  const stream = { channelCount: 32, encoding: 'f32le', spec: checkSpec({}, SERVICE_LIMITS) };
  checkLiveConfig({ ...stream, sampleRateHz: 48_000 }, SERVICE_LIMITS);
  expect(() => checkLiveConfig({ ...stream, sampleRateHz: 384_000 }, SERVICE_LIMITS)).toThrow(/SAMPLES_PER_SECOND/);
});

const STATUS_WITH_ONE_THREAD = `new worker_threads.Worker(
  "console.log(require('fs').readFileSync('/proc/self/status', 'utf8'))", { eval: true })`;

// Only Linux counts mapped memory against this limit.
test.runIf(process.platform === 'linux')('a job that runs out of memory fails with that reason, at once', async () => {
  const { site, url, wav } = await start({ SUNDER_MAX_MODEL_VALUES: '1e10' });
  // From Node 24 on, each thread maps half a gigabyte for its code before it does anything.
  const status = execFileSync(process.execPath, ['-e', STATUS_WITH_ONE_THREAD], { encoding: 'utf8' });
  const limit = `ulimit -d ${Number(/VmData:\s*(\d+)/.exec(status)[1]) + 500_000} && exec "$@"`;
  const worker = await site.worker(['--threads', '1'], {}, ['sh', '-c', limit, 'sh']);
  const { error } = await runJob(url, { mixture: wav(48_000, 1), spec: HUGE_SPEC });
  expect([error.code, worker.logged(/task started/).length]).toEqual(['out-of-memory', 1]);
});
