import { createReadStream } from 'node:fs';
import { SunderError } from '@sunder/contracts/errors';
import { addReferenceFile, type ReferenceLabel } from '@sunder/contracts/job-references';
import { addReplacementFile } from '@sunder/contracts/job-replacements';
import type { Limits } from '@sunder/contracts/limits';
import { checkSpec, parseSpecJson } from '@sunder/contracts/parse-spec';
import type { Spec } from '@sunder/contracts/spec';
import type { JobFile, JobFiles } from '@sunder/pipeline/job';
import { expandHome } from '../arguments.ts';
import type { SeparateFlags } from './command.ts';

export type JobFlags = Omit<SeparateFlags, 'out'>;

export function filesFromFlags(mixture: readonly string[], flags: JobFlags): JobFiles {
  const references: (JobFile & ReferenceLabel)[] = [];
  for (const text of flags.ref ?? []) addReferenceFile(references, ...namedFileOf('--ref', text));
  const replacements: (JobFile & { name: string })[] = [];
  for (const text of flags.with ?? []) addReplacementFile(replacements, ...namedFileOf('--with', text));
  const [first, ...joined] = mixture.map((path) => ({ path, label: path }));
  return { mixture: { ...first, joined }, references, replacements };
}

function namedFileOf(flag: string, text: string): [name: string, file: JobFile] {
  const equals = text.indexOf('=');
  const label = text.slice(equals + 1);
  if (equals < 0 || label === '') {
    const detail = `${flag} ${JSON.stringify(text)} needs a name and a file, as in ${flag} music=cue.wav.`;
    throw new SunderError('bad-request', detail);
  }
  return [text.slice(0, equals), { path: expandHome(label), label }];
}

/** The spec file, with the flags laid over it. */
export async function specFromFlags(flags: JobFlags, limits: Limits): Promise<Spec> {
  const file = flags.spec === undefined ? {} : parseSpecJson(await readSpecFile(flags.spec, limits), limits);
  if (!isObject(file)) return checkSpec(file, limits);
  const { preset, effort, seed, audioTrack, frameRate, format, monoFiles } = flags;
  const overrides = {
    preset,
    catalog: flags.catalog && expandHome(flags.catalog),
    stemPerTrack: flags.stemPerTrack,
    language: flags.language,
    references: flags.subtitles && [file.references ?? [], flags.subtitles.map(subtitleReferenceOf)].flat(),
    identify: flags.identify,
    effort,
    require: flags.require,
    seed,
    audioTrack,
    frameRate,
    rest: flags.rest ? undefined : false,
    online: flags.online && (file.online || true),
    range: withTime(withTime(file.range, 'start', flags.start), 'end', flags.end),
    output: overlay(file.output, {
      format,
      monoFiles,
      themes: flags.saveThemes,
      depth: flags.depth && Number(flags.depth),
    }),
    // A report's model carries the seed of its job.
    model: isObject(file.model) ? overlay(file.model, { seed }) : undefined,
  };
  return checkSpec(overlay(file, overrides), limits);
}

function subtitleReferenceOf(text: string): object {
  const [, name, track = '0'] = /^([^=]+)(?:=(\d+))?$/.exec(text) ?? [];
  if (name && !/^\d+$/.test(text)) return { name, from: 'mixture', subtitleTrack: Number(track) };
  const advice = 'needs a name and a number, as in --subtitles dialogue=1. Give a file with --ref';
  throw new SunderError('bad-request', `--subtitles ${JSON.stringify(text)} ${advice}.`);
}

/** Replaces that end of a range, in whichever of its two fields the spec gave it. */
function withTime(range: unknown, end: 'start' | 'end', time?: number | string): unknown {
  if (time === undefined || (range !== undefined && !isObject(range))) return range;
  const others = Object.entries(range ?? {}).filter(([field]) => field !== end && field !== `${end}Seconds`);
  return { ...Object.fromEntries(others), [typeof time === 'string' ? end : `${end}Seconds`]: time };
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A `base` that is no object is left for the schema to refuse. */
function overlay(base: unknown, overrides: Record<string, unknown>): unknown {
  const given = Object.entries(overrides).filter(([, value]) => value !== undefined);
  if (given.length === 0 || (base !== undefined && !isObject(base))) return base;
  return { ...base, ...Object.fromEntries(given) };
}

/** Stops just past the limit, so that a film given by mistake is not read. */
async function readSpecFile(path: string, limits: Limits): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let byteCount = 0;
  try {
    for await (const chunk of path === '-' ? process.stdin : createReadStream(expandHome(path))) {
      chunks.push(chunk);
      byteCount += chunk.length;
      if (byteCount > limits.specBytes) break;
    }
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const spec = `The spec file ${JSON.stringify(path)}`;
    if (code === 'ENOENT') throw new SunderError('file-not-found', `${spec} does not exist.`);
    throw new SunderError(
      'file-unreadable',
      `${spec} ${code === 'EISDIR' ? 'is a folder' : `cannot be read (${code})`}.`,
    );
  }
  return Buffer.concat(chunks);
}
