import { stft } from '@sunder/dsp/stft';
import { column } from '@sunder/kernels/matrix';
import { expect, test } from 'vitest';
import { releaseReferenceSamples } from '../src/model/recording.ts';
import { bursts, instanceOf, melody } from './model-fixtures.ts';

const mixture = [bursts(8000, 1), bursts(8000, 2)];
const base = { stft: { frameSeconds: 0.032 }, stages: [{ type: 'nmpcf', iterations: 1 }] };

test.each([1, 3])('a frameStep of %s picks from the STFT, along a warp too, with silence off its path', (frameStep) => {
  const config = {
    ...base,
    warps: { half: { references: ['take'], features: 'chroma' } },
    factors: { W: { columns: 2 }, H: {} },
    sources: { all: 'W H' },
    references: { take: { warp: 'half', sources: { all: 'W H' } } },
  };
  // biome-ignore format: one path
  const half = { path: [[0.2, 0], [0.7, 1]], semitones: 0 };
  const { recordings, grid } = instanceOf(config, mixture, { take: [bursts(8000, 3)] }, { half });
  expect(recordings.get('take').ownFrames()).toContain(-1);
  for (const { spectra, samples, gain, ownFrames } of recordings.values()) {
    const frames = [...ownFrames()].filter((_, frame) => frame % frameStep === 0);
    for (const [channel, picked] of spectra(frameStep).entries()) {
      const whole = stft(samples[channel], grid.framing, gain);
      for (const part of ['real', 'imaginary']) {
        const expected = frames.flatMap((own) => [
          ...(own < 0 ? Array(grid.binCount).fill(0) : column(whole[part], own)),
        ]);
        expect([...picked[part].data]).toEqual(expected);
      }
    }
  }
});

test("factors that start from a reference can start again once the reference's samples are freed", () => {
  const factors = {
    W: { init: 'notes', reference: 'solo' },
    H: { init: 'note-activations', of: 'W' },
  };
  const solo = [melody([220, 330, 262, 294], 1.5)];
  const instance = instanceOf({ ...base, factors, sources: { all: 'W H' } }, mixture, { solo });
  const values = () => ['W', 'H'].map((name) => instance.factors.get(name)[0].values.data.slice());
  const first = values();
  releaseReferenceSamples(instance.model, instance.recordings);
  expect(instance.recordings.get('solo').samples[0]).toHaveLength(0);
  instance.restart(['W', 'H']);
  expect(values()).toEqual(first);
});
