import { createHash } from 'node:crypto';
import { createReadStream, mkdtempSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import type { Programme } from '@sunder/contracts/cues';
import type { Warning } from '@sunder/contracts/findings';
import type { Limits } from '@sunder/contracts/limits';
import { REST } from '@sunder/contracts/names';
import { REPLACEMENT_STEM } from '@sunder/contracts/programme-files';
import type { Replace, Spec } from '@sunder/contracts/spec';
import type { Plan } from '@sunder/core/plan/plan';
import { createRandom } from '@sunder/dsp/random';
import { Scope } from '@sunder/kernels/memory';
import { placeIn } from '@sunder/media/clock';
import type { FileDigest } from '@sunder/media/hashed-file';
import { type Sound, writeProgrammeFile } from '@sunder/media/programme/write-programme';
import { decodeRecordings } from '@sunder/media/recording/decode-recordings';
import { openRecording } from '@sunder/media/recording/open-recording';
import type { DecodedJob, JobFile } from '../job.ts';
import { openRawAudio } from '../steps/open-inputs.ts';
import { type LaidTracks, layTracks } from './lay-tracks.ts';
import { mixChange } from './mix-change.ts';
import { Spool } from './spool.ts';

export interface ReplacerOptions {
  /** The user's own file, whose other streams are copied. */
  readonly source: JobFile;
  readonly workFolder: string;
  readonly outFolder: string;
  readonly limits: Limits;
  readonly signal?: AbortSignal;
}

const BLOCK_SAMPLES = 2 ** 17;

/** Makes the programme. A cue's loudness is known only at its end, so the stems wait on the disk until all are there. */
export class Replacer {
  readonly #decoded: DecodedJob;
  readonly #plan: Plan;
  readonly #spec: Spec & { readonly replace: Replace };
  readonly #options: ReplacerOptions;
  /** A folder of its own, since a worker stores every file of the work folder. */
  readonly #folder: string;
  readonly #removedStems: string[];
  /** In the order of the plan's stems. Those that are neither taken out nor written are not kept. */
  readonly #stems = new Map<string, Spool>();

  constructor(decoded: DecodedJob, plan: Plan, spec: Spec & { readonly replace: Replace }, options: ReplacerOptions) {
    this.#decoded = decoded;
    this.#plan = plan;
    this.#spec = spec;
    this.#options = options;
    this.#folder = mkdtempSync(join(options.workFolder, 'replace-'));
    const kept = [REST, ...spec.replace.keep.map((name) => name.normalize('NFC'))];
    this.#removedStems = plan.stemNames.filter((name) => !kept.includes(name));
    for (const [index, name] of (spec.replace.stems ? plan.stemNames : this.#removedStems).entries()) {
      this.#stems.set(name, new Spool(decoded.mixture.audio, this.#folder, `stem-${index}.raw`));
    }
  }

  /** Takes [stem][channel]. */
  write(block: readonly Float32Array[][]): void {
    for (const [index, name] of this.#plan.stemNames.entries()) this.#stems.get(name)?.write(block[index]);
  }

  /** Writes the programme under hidden names. `onStems` gets the blocks of the stems, with the new tracks as the last. */
  async finish(
    onStems: (block: readonly Float32Array[][]) => void,
  ): Promise<{ programme: Programme; warnings: Warning[] }> {
    const { mixture, replacements = [], programme: plans = [] } = this.#decoded;
    const { workFolder, source, limits, signal } = this.#options;
    const tracks = await layTracks(this.#decoded, this.#plan, this.#stems, this.#options);
    if (this.#spec.replace.stems) await this.#replay(tracks, onStems);
    const change = new Spool(mixture.audio, this.#folder, 'change.raw');
    const ingredients = {
      mixture: openRawAudio(mixture.audio, workFolder),
      removed: this.#removedStems.flatMap((name) => this.#stems.get(name) ?? []),
      added: tracks.audio,
      truePeakDb: this.#spec.replace.truePeakDb,
    };
    const limited = (await mixChange(ingredients, change, signal)).map((stretch) => ({
      ...stretch,
      startSeconds: stretch.startSeconds + mixture.startSeconds,
      endSeconds: stretch.endSeconds + mixture.startSeconds,
    }));
    const sound = this.#soundOf(change);
    const files: Programme['files'] = [];
    for (const plan of plans) {
      const path = this.#partPath(plan.file);
      const writing = { workFolder: this.#folder, stallSeconds: limits.stallSeconds, signal };
      await writeProgrammeFile([source, ...(source.joined ?? [])][plan.source], plan, sound, path, writing);
      files.push({ file: plan.file, ...(await digestOf(path, signal)) });
    }
    const addedStem = replacements.length > 0 ? REPLACEMENT_STEM : null;
    return {
      programme: {
        files,
        codec: plans[0].codec,
        removedStems: this.#removedStems,
        addedStem,
        laid: tracks.laid,
        limited,
      },
      warnings: [...this.#speechWarnings(), ...tracks.warnings, ...this.#limiterWarnings(limited)],
    };
  }

  publish(): void {
    for (const { file } of this.#decoded.programme ?? [])
      renameSync(this.#partPath(file), join(this.#options.outFolder, file));
  }

  /** Removes whatever is not published. */
  discard(): void {
    rmSync(this.#folder, { recursive: true, force: true });
    for (const { file } of this.#decoded.programme ?? []) rmSync(this.#partPath(file), { force: true });
  }

  #partPath(file: string): string {
    return join(this.#options.outFolder, `.part-${file}`);
  }

  async #replay({ audio }: LaidTracks, onStems: (block: readonly Float32Array[][]) => void): Promise<void> {
    const stems = [...this.#stems.values(), ...(this.#decoded.replacements?.length ? [audio] : [])];
    for (let start = 0; start < audio.sampleCount; start += BLOCK_SAMPLES) {
      using scope = new Scope();
      onStems(stems.map((stem) => scope.own(stem.read(start, Math.min(BLOCK_SAMPLES, audio.sampleCount - start)))));
      await setImmediate();
      this.#options.signal?.throwIfAborted();
    }
  }

  /** A job with a range has decoded only that, but the programme is always whole. */
  #soundOf(change: Spool): Sound {
    const { audio, startSeconds } = this.#decoded.mixture;
    const { source, workFolder, limits, signal } = this.#options;
    const { range, audioTrack, seed } = this.#spec;
    const { sampleRateHz } = audio;
    const offset = Math.round(startSeconds * sampleRateHz);
    const decodeWhole: Sound['whole'] = async () => {
      if (!range) return { audio, folder: workFolder };
      const recording = await openRecording({ ...source, audioTrack }, { limits, signal, isThorough: true });
      const decoding = { workFolder: this.#folder, limits, signal, onProgress: () => {} };
      const [whole] = await decodeRecordings([{ recording, file: 'whole.raw', sampleRateHz }], decoding);
      return { audio: whole.audio, folder: this.#folder };
    };
    let whole: ReturnType<Sound['whole']> | undefined;
    return {
      whole: () => (whole ??= decodeWhole()),
      change: {
        spans: change.spans.map((span) => ({ ...span, startSample: span.startSample + offset })),
        read: (startSample, sampleCount) => change.read(startSample - offset, sampleCount),
        uniform: createRandom(seed, 'dither programme').uniform,
      },
    };
  }

  /** Whoever brings the dialogue's words to a job about music seldom wants the dialogue gone. */
  #speechWarnings(): Warning[] {
    const replaced = (this.#decoded.replacements ?? []).map(({ name }) => name);
    return this.#plan.references
      .filter(({ name, kind }) => kind === 'speech' && this.#removedStems.includes(name) && !replaced.includes(name))
      .map(({ id, name }) => {
        const detail = `The reference "${id}" is speech, and that speech was taken out of the programme. If it should stay, keep "${name}".`;
        return { code: 'speech-removed', reference: id, detail };
      });
  }

  #limiterWarnings(limited: Programme['limited']): Warning[] {
    if (limited.length === 0) return [];
    const { startSeconds, endSeconds, reductionDb } = limited.reduce((most, each) =>
      each.reductionDb > most.reductionDb ? each : most,
    );
    const places = limited.length === 1 ? 'one place' : `${limited.length} places`;
    const finding = `True peaks would have passed ${this.#spec.replace.truePeakDb} dBTP in ${places}, and were limited`;
    const detail = `${finding}, by up to ${reductionDb.toFixed(2)} dB at ${placeIn(this.#decoded.mixture, startSeconds)}.`;
    return [{ code: 'peaks-limited', detail, startSeconds, endSeconds }];
  }
}

async function digestOf(path: string, signal?: AbortSignal): Promise<FileDigest> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path, { highWaterMark: 2 ** 20, signal })) hash.update(chunk);
  return { bytes: statSync(path).size, sha256: hash.digest('hex') };
}
