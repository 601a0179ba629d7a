import type { MessagePort } from 'node:worker_threads';
import { SunderError } from '@sunder/contracts/errors';
import type { BeforeRead } from '@sunder/pipeline/open-inputs';
import type { Outcome, Task } from '@sunder/pipeline/pipeline.thread';
import { planJob } from '@sunder/pipeline/plan-job';
import { separateSegment } from '@sunder/pipeline/separate-segment';

export interface ThreadTask extends Task {
  /** Where the raw inputs are in a remote store: the thread posts each read, and sleeps until `fetched` turns 1. */
  readonly reads?: { readonly port: MessagePort; readonly fetched: Int32Array };
}

export default function runTask({ step, workFolder, progress, reads }: ThreadTask): Outcome {
  const onProgress = (fraction: number): void => {
    progress[0] = fraction;
  };
  const beforeRead: BeforeRead = (...read) => {
    if (!reads) return;
    Atomics.store(reads.fetched, 0, 0);
    reads.port.postMessage(read);
    // A notice for the read before may come late, so the flag decides.
    while (Atomics.load(reads.fetched, 0) === 0) Atomics.wait(reads.fetched, 0, 0);
  };
  try {
    if ('spec' in step) return { result: planJob(step.decoded, step.spec, workFolder, onProgress, beforeRead) };
    return { result: separateSegment(step.decoded, step.jobPlan, step.index, workFolder, onProgress, beforeRead) };
  } catch (error) {
    if (error instanceof SunderError) return { code: error.code, detail: error.message };
    throw error;
  } finally {
    reads?.port.close();
  }
}
