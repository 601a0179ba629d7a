import type { Report } from '@sunder/contracts/report';
import type { Spec } from '@sunder/contracts/spec';
import type { Backend } from '@sunder/jobs/backend';
import type { JobManifest, Results } from '@sunder/jobs/manifests';
import type { Task } from '@sunder/jobs/redis/queues';
import { layout } from '@sunder/jobs/store/layout';
import { getJson, putJson } from '@sunder/jobs/store/store';
import { decodeJob } from '@sunder/pipeline/decode-job';
import { finishJob } from '@sunder/pipeline/finish-job';
import type { DecodedJob, JobPlan, SegmentResult } from '@sunder/pipeline/job';
import { jobProgress } from '@sunder/pipeline/job-progress';
import { PreviewWriter } from '@sunder/pipeline/preview/preview-writer';
import { jobSegmentsOf } from '@sunder/pipeline/segments';
import type { Heartbeat } from './heartbeat.ts';
import type { Threads } from './threads.ts';
import type { StoredFile, Workspace } from './workspace.ts';

/** One try at a task. */
export interface Attempt {
  readonly backend: Backend;
  readonly threads: Threads;
  readonly manifest: JobManifest;
  readonly spec: Spec;
  readonly workspace: Workspace;
  readonly heartbeat: Heartbeat;
  readonly signal: AbortSignal;
}

export interface Completion {
  readonly results: Results;
  readonly report: Report;
}

// Each is stored after the files that it lists, so whoever finds one finds them too.
interface Prepared {
  readonly decoded: DecodedJob;
  readonly jobPlan: JobPlan;
  readonly files: StoredFile[];
}
interface Separated {
  readonly result: SegmentResult;
  readonly files: StoredFile[];
}

const PLAN_FILE = 'plan.json';
const segmentFile = (index: number): string => `segment-${index}.json`;
const FIT_START = jobProgress('fit', 0).fraction;
const FIT_END = jobProgress('fit', 1).fraction;

function load<T>({ backend, manifest }: Attempt, file: string): Promise<T | undefined> {
  return getJson(backend.store, layout.work(manifest.id, file)) as Promise<T | undefined>;
}

function save({ backend, manifest }: Attempt, file: string, value: Prepared | Separated): Promise<void> {
  return putJson(backend.store, layout.work(manifest.id, file), value);
}

async function prepare(attempt: Attempt): Promise<Prepared> {
  const { backend, threads, manifest, spec, workspace, heartbeat, signal } = attempt;
  const { workFolder } = workspace;
  const progressOf = (step: 'decode' | 'align') => (part: number) =>
    heartbeat.update(step, jobProgress(step, part).fraction);
  const mixture = await workspace.fetchInput(manifest.mixture);
  const references = [];
  for (const { name, kind, ...input } of manifest.references) {
    references.push({ ...(await workspace.fetchInput(input)), name, kind });
  }
  const decoding = { workFolder, signal, limits: backend.settings.limits, onProgress: progressOf('decode') };
  const decoded = await decodeJob({ mixture, references }, spec, decoding);
  await workspace.removeInputs();
  const planning = threads.run<JobPlan>({ decoded, spec }, { workFolder, signal, onProgress: progressOf('align') });
  // Other workers wait for a long job's inputs, so those travel while the plan is made. Neither may outlast this try.
  const storing = jobSegmentsOf(decoded.mixture.audio, spec).length > 1 ? workspace.storeNewFiles() : [];
  await Promise.allSettled([planning, storing]);
  return { decoded, jobPlan: await planning, files: await storing };
}

async function separate(
  { threads, workspace, signal }: Attempt,
  { decoded, jobPlan, files }: Prepared,
  index: number,
  onProgress: (fraction: number) => void,
): Promise<SegmentResult> {
  await workspace.fetchLazily(files.filter(({ file }) => isRawInput(decoded, file)));
  const fetchBytes = workspace.hasLazyFiles ? workspace.fetchBytes.bind(workspace) : undefined;
  return threads.run({ decoded, jobPlan, index }, { workFolder: workspace.workFolder, signal, onProgress, fetchBytes });
}

function isRawInput({ mixture, references }: DecodedJob, file: string): boolean {
  return [mixture, ...references].some(({ audio }) => audio.file === file);
}

/**
 * Joins the segments that other tasks have stored, and separates any that none has. `doneElsewhere` is the part of the
 * job's progress that those tasks report.
 */
async function finish(attempt: Attempt, prepared: Prepared, doneElsewhere: number): Promise<Completion> {
  const { backend, spec, workspace, heartbeat, signal } = attempt;
  const { decoded, jobPlan, files } = prepared;
  const { length: segmentCount } = jobPlan.segments;
  const isAlone = doneElsewhere === 0;
  let arrivedCount = 0;
  const hear = (step: 'fit' | 'encode', part: number): void =>
    heartbeat.update(step, Math.max(0, jobProgress(step, part).fraction - doneElsewhere));

  async function* segmentResults(): AsyncGenerator<SegmentResult> {
    for (let index = 0; index < segmentCount; index++) {
      const stored = isAlone ? undefined : await load<Separated>(attempt, segmentFile(index));
      if (stored) await workspace.fetch(stored.files);
      const onProgress = (part: number): void => hear('fit', (index + part) / segmentCount);
      const result = stored?.result ?? (await separate(attempt, prepared, index, onProgress));
      arrivedCount++;
      yield result;
    }
  }

  await workspace.fetch(files.filter(({ file }) => !isRawInput(decoded, file)));
  const preview = new PreviewWriter(workspace.outFolder, decoded.mixture.audio, jobPlan.plan.stemNames.length);
  const report = await finishJob(decoded, jobPlan, segmentResults(), spec, {
    workFolder: workspace.workFolder,
    outFolder: workspace.outFolder,
    limits: backend.settings.limits,
    removesSegments: true,
    onBlock: (block) => preview.write(block),
    signal,
    onProgress: (part) => (isAlone && arrivedCount < segmentCount ? undefined : hear('encode', part)),
  });
  await preview.finish(report.stems, signal);
  const stored = await workspace.storeResults();
  const keys = Object.fromEntries(stored.files.map(({ file, key }) => [file, key]));
  const stems = report.stems.map(({ name, file, bytes, sha256 }) => ({ name, file, bytes, sha256, key: keys[file] }));
  const others = stored.files.filter(({ file }) => !stems.some((stem) => stem.file === file));
  return { report, results: { folder: stored.folder, stems, files: others } };
}

/** Does a task, taking up whatever earlier tries have stored. Gives the job's results if that completes it. */
export async function runSteps(attempt: Attempt, task: Task): Promise<Completion | undefined> {
  const { backend, manifest, heartbeat } = attempt;
  const stored = await load<Prepared>(attempt, PLAN_FILE);

  if (task.step === 'segment') {
    // With no plan, another version of Sunder prepared the job, and `finish` starts it afresh.
    if (!stored || (await load(attempt, segmentFile(task.index)))) return undefined;
    const share = (FIT_END - FIT_START) / stored.jobPlan.segments.length;
    const result = await separate(attempt, stored, task.index, (part) => heartbeat.update('fit', part * share));
    await save(attempt, segmentFile(task.index), { result, files: await attempt.workspace.storeNewFiles() });
    return undefined;
  }

  const prepared = stored ?? (await prepare(attempt));
  const { length: segmentCount } = prepared.jobPlan.segments;
  if (task.step === 'finish') return finish(attempt, prepared, FIT_END);
  // A job of one segment is completed here, and its work files never travel.
  if (segmentCount === 1) return finish(attempt, prepared, 0);
  if (!stored) await save(attempt, PLAN_FILE, prepared);
  await backend.queues.addFlow(manifest.id, manifest.priority, segmentCount);
  return undefined;
}
