import { readdirSync, renameSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { DEFAULT_LIMITS, type Limits } from '@sunder/contracts/limits';
import type { Progress } from '@sunder/contracts/progress';
import { REPORT_FILE, type Report } from '@sunder/contracts/report';
import type { Spec } from '@sunder/contracts/spec';
import { decodeJob } from './decode-job.ts';
import { finishJob } from './finish-job.ts';
import type { DecodedJob, JobFiles, JobPlan, SegmentResult } from './job.ts';
import { type JobStep, jobProgress } from './job-progress.ts';
import { checkOutputFiles, createWorkFolder, staleStemWarnings } from './out-folder.ts';
import { segmentsOf } from './segments.ts';
import { stemFileName } from './stem-files.ts';
import type { RunBlocking, Steps } from './steps.ts';

export interface SeparateOptions {
  readonly outFolder: string;
  readonly limits?: Limits;
  /** How many segments are fitted at once; by default one for each core, up to 8. The bytes do not depend on it. */
  readonly threadCount?: number;
  /** Whether a short job gets a thread too, so that the caller's event loop is never blocked. */
  readonly isolated?: boolean;
  /** Wraps each step that blocks the caller's thread. */
  readonly runBlocking?: RunBlocking;
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
}

/** Each thread holds a segment's spectrograms, so a large machine does not get one for every core unasked. */
const MOST_DEFAULT_THREADS = 8;

/** Runs a whole job in this process: files in, stems and report out. It leaves nothing else behind. */
export async function separateFiles(files: JobFiles, spec: Spec, options: SeparateOptions): Promise<Report> {
  const { outFolder, limits = DEFAULT_LIMITS, signal } = options;
  const hear = risingProgress(options.onProgress);
  const work = createWorkFolder(outFolder);
  const workFolder = work.path;
  let steps: Steps | undefined;
  try {
    hear('decode', 0);
    const decoded = await decodeJob(files, spec, {
      workFolder,
      limits,
      signal,
      onProgress: (part) => hear('decode', part),
    });
    const threadCount = threadsFor(decoded, spec, options);
    steps = await startSteps(workFolder, threadCount, options);
    hear('align', 0);
    const jobPlan = await steps.plan(decoded, spec, (part) => hear('align', part));
    const fileNames = jobPlan.plan.stemNames.map((name) => stemFileName(name, spec.output));
    checkOutputFiles(outFolder, [...fileNames, REPORT_FILE], [files.mixture, ...files.references]);
    decoded.warnings.push(...staleStemWarnings(outFolder, fileNames));

    let fitted = 0;
    hear('fit', 0);
    const results = fitSegments(steps, decoded, jobPlan, threadCount, (part) => {
      fitted = part;
      hear('fit', part);
    });
    const staged = join(workFolder, 'out');
    const onProgress = (part: number): void => (fitted === 1 ? hear('encode', part) : undefined);
    const finishing = { workFolder, outFolder: staged, limits, signal, onProgress, removesSegments: true };
    const report = await finishJob(decoded, jobPlan, results, spec, finishing);
    // The report comes last, so whoever sees it finds the stems too.
    const stagedFiles = readdirSync(staged).filter((name) => name !== REPORT_FILE);
    for (const name of [...stagedFiles, REPORT_FILE]) renameSync(join(staged, name), join(outFolder, name));
    options.onProgress?.({ stage: 'done', fraction: 1 });
    return report;
  } finally {
    await steps?.close();
    work.remove();
  }
}

/** 0 stands for the caller's own thread. */
function threadsFor({ mixture }: DecodedJob, spec: Spec, { threadCount, isolated }: SeparateOptions): number {
  const segmentCount = segmentsOf(mixture.audio).length;
  if (segmentCount === 1 && !isolated) return 0;
  if (spec.online || spec.model?.online) return 1;
  return Math.min(segmentCount, threadCount ?? Math.min(availableParallelism(), MOST_DEFAULT_THREADS));
}

/** Only one of the two is loaded: the estimators where they run here, Piscina where they do not. */
async function startSteps(workFolder: string, threadCount: number, options: SeparateOptions): Promise<Steps> {
  const { signal, runBlocking = (step) => step() } = options;
  if (threadCount > 0) return (await import('./pooled-steps.ts')).pooledSteps(workFolder, threadCount, signal);
  return (await import('./inline-steps.ts')).inlineSteps(workFolder, runBlocking, signal);
}

/** Yields the results in order, and keeps just enough segments ahead to leave no thread idle. */
async function* fitSegments(
  steps: Steps,
  decoded: DecodedJob,
  jobPlan: JobPlan,
  threadCount: number,
  onProgress: (fraction: number) => void,
): AsyncGenerator<SegmentResult> {
  const fractions = jobPlan.segments.map(() => 0);
  const hear = (index: number, fraction: number): void => {
    fractions[index] = fraction;
    onProgress(fractions.reduce((total, part) => total + part) / fractions.length);
  };
  const running: Promise<SegmentResult>[] = [];
  for (const index of fractions.keys()) {
    while (running.length < Math.min(fractions.length, index + 1 + 3 * threadCount)) {
      const next = running.length;
      running.push(steps.separate(decoded, jobPlan, next, (fraction) => hear(next, fraction)));
      // Its failure is thrown when its turn comes.
      running[next].catch(() => {});
    }
    const result = await running[index];
    hear(index, 1);
    yield result;
  }
}

function risingProgress(onProgress?: (progress: Progress) => void): (step: JobStep, fraction: number) => void {
  let highest = 0;
  return (step, fraction) => {
    const progress = jobProgress(step, fraction);
    if (progress.fraction < highest) return;
    highest = progress.fraction;
    onProgress?.(progress);
  };
}
