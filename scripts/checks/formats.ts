import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Report } from '@sunder/contracts/report';
import { type Outcome, runSunder, samplesOf } from './tools.ts';

const LEAST_NULL_DB = 90;

/** Separates every recording in a folder, and has ffmpeg compare the stems with it. */
export function* checkFormats(folder: string, scratch: string): Generator<Outcome> {
  for (const name of readdirSync(folder).filter((file) => /\.(wav|flac)$/i.test(file))) {
    const [source, out] = [join(folder, name), join(scratch, name)];
    const report: Report = JSON.parse(runSunder('separate', source, '--effort', 'fast', '--out', out, '--json'));
    const paths = report.stems.map(({ file }) => join(out, file));
    const [mixture, ...stems] = [source, ...paths].map(samplesOf);
    const [expected, ...found] = [source, ...paths].map(factsOf);
    const odd = found.find((facts) => facts !== expected);
    const nullDb = stems.every((stem) => stem.length === mixture.length) ? nullDepthDb(mixture, stems) : Number.NaN;
    const finding = odd ? `${odd} in place of ${expected}` : `${expected}; stems null to ${nullDb.toFixed(0)} dB`;
    yield { name, finding, holds: !odd && stems.length > 1 && nullDb > LEAST_NULL_DB };
  }
}

function factsOf(path: string): string {
  const show = ['-v', 'error', '-of', 'json', '-show_format', '-show_streams', '-show_chapters', path];
  const { streams, format, chapters } = JSON.parse(execFileSync('ffprobe', show, { encoding: 'utf8' }));
  const [audio, ...pictures] = streams;
  const markers = chapters.map(
    (chapter: { start_time: string; tags?: { title?: string } }) => `${chapter.tags?.title}@${chapter.start_time}`,
  );
  const layout = audio.channel_layout ?? `${audio.channels} channels`;
  const timecode = format.tags?.time_reference ?? 'none';
  return `${audio.sample_rate} Hz, ${layout}, timecode ${timecode}, ${pictures.length} pictures, markers [${markers}]`;
}

function nullDepthDb(mixture: Float32Array, stems: readonly Float32Array[]): number {
  let [energy, error] = [0, 0];
  for (const [index, sample] of mixture.entries()) {
    energy += sample ** 2;
    error += stems.reduce((left, stem) => left - stem[index], sample) ** 2;
  }
  return error === 0 ? Infinity : 10 * Math.log10(energy / error);
}
