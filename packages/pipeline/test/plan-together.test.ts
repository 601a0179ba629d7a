import { mkdirSync } from 'node:fs';
import { DEFAULT_LIMITS } from '@sunder/contracts/limits';
import { checkSpec } from '@sunder/contracts/parse-spec';
import { createRandom } from '@sunder/dsp/random';
import { expect, test } from 'vitest';
import { play } from '../../core/test/guided-fixtures.ts';
import { plus, RATE_HZ } from '../../core/test/model-fixtures.ts';
import { scratchFolder, writeWav } from '../../media/test/support.ts';
import { decodeJob } from '../src/decode-job.ts';
import { openInputs } from '../src/open-inputs.ts';
import { planJob } from '../src/plan-job.ts';
import { planTogether } from '../src/plan-together.ts';
import { runPlanningStep } from '../src/planning-step.ts';

const at = scratchFolder();
const workFolder = at('work');
mkdirSync(workFolder);
const spec = checkSpec({}, DEFAULT_LIMITS);
const fileOf = (name, samples) => ({
  path: writeWav(at(`${name}.wav`), [samples.slice(0, 9 * RATE_HZ)], { sampleRateHz: RATE_HZ }),
  label: name,
});
const parts = [67, 55, 43].map((note, index) => ({ note, tune: 3 + index, count: 30 }));
const files = {
  mixture: fileOf('mix', plus(...parts.map((part) => play(part).samples.slice(0, 9 * RATE_HZ)))),
  references: parts.map((part, index) => ({
    ...fileOf(`track${index}`, play({ ...part, take: 2, tempo: 0.92, fall: 0.55 }).samples),
    name: `track${index}`,
    kind: 'auto',
  })),
};
const decoded = await decodeJob(files, spec, { workFolder, limits: DEFAULT_LIMITS });
const inputs = openInputs(decoded, workFolder);
const alone = planJob(decoded, spec, workFolder, () => {});

/** As a pool of many threads would: each step gets a copy, and they end in any order. */
function shuffledRunner(seed: number, onStep = (_step, _result) => {}) {
  const { uniform } = createRandom(seed, 'order');
  return async (step, onProgress) => {
    const result = runPlanningStep(structuredClone(step), inputs, onProgress);
    onStep(step, result);
    for (let turn = 30 * uniform(); turn > 0; turn--) await new Promise(setImmediate);
    return structuredClone(result);
  };
}

test.each([1, 2, 3])("steps that end in any order give one thread's plan, and repeat no search (%i)", async (seed) => {
  const [searched, heard] = [[], []];
  const run = shuffledRunner(seed, (step, { answers }) =>
    searched.push(...[...answers.keys()].filter((key) => !step.answers.has(key))),
  );
  const { plan } = await planTogether(decoded, spec, run, (fraction) => heard.push(fraction));
  expect(plan.references.map(({ kind }) => kind)).toEqual(['performance', 'performance', 'performance']);
  expect(plan).toEqual(alone.plan);
  expect(searched.filter((key) => key.startsWith('["support"'))).toHaveLength(3);
  expect(searched).toEqual([...new Set(searched)]);
  expect([heard, heard.at(-1)]).toEqual([heard.toSorted((a, b) => a - b), 1]);
});

test('a search that fails ends the plan with its error', async () => {
  const run = shuffledRunner(1, ({ question }) => {
    if (question?.[0] === 'character') throw new Error('out of memory');
  });
  await expect(planTogether(decoded, spec, run, () => {})).rejects.toThrow('out of memory');
});
