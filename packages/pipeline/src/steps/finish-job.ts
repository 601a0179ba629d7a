import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { DEFAULT_LIMITS, type Limits } from '@sunder/contracts/limits';
import { REPORT_FILE, type Report } from '@sunder/contracts/report';
import type { Spec } from '@sunder/contracts/spec';
import { withCores } from '@sunder/kernels/cores';
import { Scope } from '@sunder/kernels/memory';
import type { Metadata } from '@sunder/media/metadata';
import { explainSystemError } from '@sunder/media/system-errors';
import { cueSheetDigestsOf, writeCueSheets } from '../cue-sheet/cue-sheets.ts';
import { type DecodedJob, type JobFile, type JobPlan, type SegmentResult, secondsSince } from '../job.ts';
import { buildReport } from '../output/build-report.ts';
import { SegmentJoiner } from '../output/join-segments.ts';
import { StemFiles } from '../output/stem-files.ts';
import { stemTargets, writtenStemsOf } from '../output/stem-names.ts';
import { ThemeFiles } from '../output/theme-files.ts';
import { Replacer } from '../replace/replacer.ts';
import { openRawAudio } from './open-inputs.ts';
import type { GrowingSegment } from './segment-stems.ts';

export interface FinishJobOptions {
  readonly workFolder: string;
  readonly outFolder: string;
  readonly limits?: Limits;
  /** The mixture's own file, for a job that writes the programme. */
  readonly source?: JobFile;
  /** A job that writes the programme writes them anyway. */
  readonly writesCueSheets?: boolean;
  /** Frees each segment's files once they are joined. The step cannot then be run again in this work folder. */
  readonly removesSegments?: boolean;
  /** Sees the stems, as [stem][channel], in the order in which they are written. They are released afterwards. */
  readonly onBlock?: (block: readonly Float32Array[][]) => void;
  readonly signal?: AbortSignal;
  readonly onProgress?: (fraction: number) => void;
}

/** The segments' results in order. They may still be on their way: each is joined as it comes. */
export type SegmentResults =
  Iterable<SegmentResult | Promise<SegmentResult>> | AsyncIterable<SegmentResult | GrowingSegment>;

/** Joins the segments, and writes the stems and the report. After a failure the output folder is as it was. */
export async function finishJob(
  decoded: DecodedJob,
  jobPlan: JobPlan,
  results: SegmentResults,
  spec: Spec,
  options: FinishJobOptions,
): Promise<Report> {
  const { workFolder, outFolder, signal, limits = DEFAULT_LIMITS } = options;
  const metadata: Metadata = JSON.parse(readFileSync(join(workFolder, decoded.metadataFile), 'utf8'));
  const { model } = jobPlan.plan;
  const stemNames = writtenStemsOf(decoded, jobPlan, spec);
  const reportPart = join(outFolder, `.${REPORT_FILE}.part`);
  let files: StemFiles | undefined;
  let themes: ThemeFiles | undefined;
  let replacer: Replacer | undefined;
  try {
    mkdirSync(outFolder, { recursive: true });
    const seed = model.seed ?? spec.seed;
    files = new StemFiles({
      targets: stemTargets(stemNames, decoded.channelNames, spec.output),
      mixture: decoded.mixture.audio,
      metadata,
      isRearranged: decoded.isRearranged,
      recipe: recipeOf(decoded, model, spec),
      output: spec.output,
      seed,
      outFolder,
    });
    themes = new ThemeFiles(decoded, spec, stemNames, outFolder);
    const onBlock = (block: readonly Float32Array[][]): void => {
      // Counted as a busy core, so that no segment's helper competes with it.
      withCores(1, () => files?.write(block));
      themes?.write(block);
      options.onBlock?.(block);
    };
    const { replace } = spec;
    const { source } = options;
    replacer =
      replace && source && new Replacer(decoded, jobPlan.plan, { ...spec, replace }, { ...options, source, limits });
    const joined = await joinInto(
      (block) => (replacer ? replacer.write(block) : onBlock(block)),
      decoded,
      jobPlan,
      results,
      options,
    );
    const started = performance.now();
    const replaced = await replacer?.finish(onBlock);
    const written = await files.finish(limits.stallSeconds, signal);
    const encoded = {
      ...written,
      programme: replaced?.programme,
      warnings: [...written.warnings, ...(replaced?.warnings ?? [])],
      timeReference: metadata.timeReference,
      seconds: joined.seconds + secondsSince(started),
    };
    const report = buildReport(decoded, jobPlan, joined.results, encoded, spec);
    themes.finish(report);
    if (replacer || (spec.identify && options.writesCueSheets)) report.cueSheets = cueSheetDigestsOf(report);
    writeFileSync(reportPart, `${JSON.stringify(report, null, 2)}\n`);
    signal?.throwIfAborted();
    files.publish();
    themes.publish();
    replacer?.publish();
    if (replacer || options.writesCueSheets) writeCueSheets(report, outFolder);
    renameSync(reportPart, join(outFolder, REPORT_FILE));
    return report;
  } catch (error) {
    throw explainSystemError(error);
  } finally {
    files?.discard();
    themes?.discard();
    replacer?.discard();
    if (files) rmSync(reportPart, { force: true });
  }
}

/** The same wherever the job runs, and when its report's model is run again. */
function recipeOf({ mixture, references }: DecodedJob, model: Report['model'], { audioTrack = 0 }: Spec): string {
  const lengths = [mixture, ...references].map(({ audio, startSeconds }) => [startSeconds, audio.sampleCount]);
  return JSON.stringify([lengths, [audioTrack].flat(), model], (_, value) =>
    value?.constructor === Object
      ? Object.entries(value)
          .filter(([, field]) => field !== undefined)
          .sort(([a], [b]) => (a < b ? -1 : 1))
      : value,
  );
}

async function joinInto(
  write: (block: readonly Float32Array[][]) => void,
  decoded: DecodedJob,
  { plan, segments }: JobPlan,
  pending: SegmentResults,
  { workFolder, removesSegments, signal, onProgress }: FinishJobOptions,
): Promise<{ results: SegmentResult[]; seconds: number }> {
  const groups = plan.interchangeableStems.map((names) => names.map((name) => plan.stemNames.indexOf(name)));
  const joiner = new SegmentJoiner(segments, groups);
  const results: SegmentResult[] = [];
  let [seconds, joinedSamples] = [0, 0];
  const withoutCounting = async <Value>(wait: Promise<Value>): Promise<Value> => {
    const started = performance.now();
    const value = await wait;
    seconds -= secondsSince(started);
    return value;
  };
  for await (const given of pending) {
    // Stems that may swap are matched by their signatures, which come last.
    const segment = 'result' in given && groups.length > 0 ? await given.result : given;
    const started = performance.now();
    const stems = segment.stems.map((stem) => openRawAudio(stem, workFolder));
    const blocks = joiner.add(
      'result' in segment
        ? { stems, signatures: [], whenWritten: (count) => withoutCounting(segment.whenWritten(count)) }
        : { stems, signatures: segment.signatures },
    );
    for await (const block of blocks) {
      using scope = new Scope();
      scope.own(block.flat());
      write(block);
      joinedSamples += block[0][0].length;
      onProgress?.(joinedSamples / decoded.mixture.audio.sampleCount);
      await setImmediate();
      signal?.throwIfAborted();
    }
    const result = 'result' in segment ? await withoutCounting(segment.result) : segment;
    for (const { file } of removesSegments ? result.stems : []) rmSync(join(workFolder, file));
    results.push(result);
    seconds += secondsSince(started);
  }
  return { results, seconds };
}
