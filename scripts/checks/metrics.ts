import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DEFAULT_LIMITS } from '@sunder/contracts/limits';
import { downmix } from '@sunder/dsp/audio';
import { inspectInput } from '@sunder/media/input-file';
import { NO_METADATA } from '@sunder/media/metadata';
import { readRawAudio } from '@sunder/media/raw-audio';
import { decodeWav } from '@sunder/media/wav/decode-wav';
import { WavWriter } from '@sunder/media/wav/wav-writer';
import { type Outcome, runSunder } from './tools.ts';

const TOLERANCE_DB = 0.01;
const PUBLISHED_NAMES = {
  sdr: 'Source to Distortion',
  isr: 'Image to Spatial',
  sir: 'Source to Interference',
  sar: 'Source to Artifact',
};

/** Scores by name, then by source and, if framewise, by frame. `win` and `hop` are in samples. */
type Published = Record<string, unknown[]> & { win?: number; hop?: number; nchan?: number; gain?: number };
type Scored = Record<string, number | string> & { frames?: Scored[] };

/** Compares `sunder evaluate` with the published scores of mir_eval's regression cases. */
export async function* checkMetrics(folder: string, scratch: string): AsyncGenerator<Outcome> {
  for (const number of readdirSync(folder).flatMap((file) => /^output(\d+)\.json$/.exec(file)?.[1] ?? [])) {
    const json = readFileSync(join(folder, `output${number}.json`), 'utf8').replaceAll('Infinity', '1e999');
    for (const [title, published] of Object.entries<Published>(JSON.parse(json))) {
      const { win, hop = 0, nchan = 1, gain = 1 } = published;
      const [truth, estimate] = ['truth', 'estimate'].map((side) => join(scratch, number, title, side));
      const sampleRateHz = await writeImages(join(folder, `ref${number}`), truth, nchan, 1);
      await writeImages(join(folder, `est${number}`), estimate, nchan, gain);
      const flags = [
        ...(title.startsWith('Images') ? ['--images'] : []),
        ...(win ? ['--window', `${win / sampleRateHz}`, '--hop', `${hop / sampleRateHz}`] : ['--permute']),
      ];
      const { sources } = JSON.parse(
        runSunder('evaluate', '--truth', truth, '--estimate', estimate, '--json', ...flags),
      );
      const errorDb = largestErrorDb(
        (sources as Scored[]).flatMap((source) => source.frames ?? [source]),
        published,
      );
      yield {
        name: `${number} ${title}`,
        finding: `off by ${errorDb.toExponential(1)} dB at most`,
        holds: errorDb <= TOLERANCE_DB,
      };
    }
  }
}

function largestErrorDb(scored: readonly Scored[], published: Published): number {
  const errors = Object.entries(PUBLISHED_NAMES).flatMap(([metric, title]) => {
    const expected = published[title]?.flat() as number[] | undefined;
    if (!expected) return metric === 'isr' ? [] : [Number.NaN];
    if (expected.length !== scored.length) return [Number.NaN];
    return expected.map((value, index) =>
      value === Number(scored[index][metric]) ? 0 : Math.abs(value - Number(scored[index][metric])),
    );
  });
  return Math.max(...errors);
}

/** Copies each file's mono mix to several channels, with a gain on all but the first. Returns their rate. */
async function writeImages(from: string, to: string, channelCount: number, gain: number): Promise<number> {
  mkdirSync(to, { recursive: true });
  let sampleRateHz = 0;
  for (const label of readdirSync(from)) {
    const input = inspectInput({ path: join(from, label), label }, DEFAULT_LIMITS);
    const options = { workFolder: to, limits: DEFAULT_LIMITS, onProgress: () => {} };
    const { audio } = await decodeWav(
      { input, file: '.raw', sampleRateHz: input.wav?.format?.sampleRateHz ?? 0 },
      options,
    );
    const mono = downmix(readRawAudio(audio, to, 0, audio.sampleCount));
    const writer = new WavWriter(join(to, label), { ...audio, channelCount, depth: 32 }, NO_METADATA, Math.random);
    writer.write(
      Array.from({ length: channelCount }, (_, channel) => mono.map((sample) => (channel > 0 ? gain : 1) * sample)),
    );
    writer.finish();
    sampleRateHz = audio.sampleRateHz;
  }
  return sampleRateHz;
}
