import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Report } from '@sunder/contracts/report';
import { Site } from './processes.ts';
import { type Scene, writeScene } from './scenes.ts';

export interface Sample {
  readonly parts: Scene;
  /** Of the stems that `sunder separate` writes, undisturbed. */
  readonly digests: Record<string, string>;
}

/** The fewest at which `finish` starts before the last segment is done. */
export const FILM_SEGMENT_COUNT = 8;

/** A scene of one segment and a film of several, with what they must give. */
export async function makeSamples(): Promise<{ scene: Sample; film: Sample; close(): Promise<void> }> {
  const site = new Site();
  const sampleOf = async (name: string, seconds: number): Promise<Sample> => {
    const parts = writeScene(site.folder, name, { seconds, sampleRateHz: 8000, channelCount: 1 });
    const out = join(site.folder, name);
    const cli = site.sunder([
      'separate',
      parts.mixture,
      '--ref',
      `music:recording=${parts['music:recording']}`,
      '--out',
      out,
    ]);
    if ((await cli.ended()) !== 0) throw new Error(cli.stderr);
    const { stems }: Report = JSON.parse(readFileSync(join(out, 'report.json'), 'utf8'));
    return { parts, digests: Object.fromEntries(stems.map((stem) => [stem.name, stem.sha256])) };
  };
  return { scene: await sampleOf('scene', 3), film: await sampleOf('film', 232), close: () => site.close() };
}
