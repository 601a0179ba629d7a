// Compares what the page plays with what it should, sample by sample.
import type { Page } from 'playwright-core';
import { expect } from 'vitest';
import { hear } from './browser.ts';

const PROBE_SAMPLES = 24;

export interface Run {
  readonly start: number;
  readonly end: number;
}

/** The stretches of `truth` that make up `heard`, in order. Undefined if any sample of it is in none. */
function runsOf(heard: Float32Array, truth: Float32Array, tolerance: number): Run[] | undefined {
  const runs: Run[] = [];
  for (let at = 0; at < heard.length; ) {
    let best = { start: 0, end: 0 };
    for (let start = 0; start < truth.length; start++) {
      let count = 0;
      while (Math.abs(heard[at + count] - truth[start + count]) <= tolerance) count++;
      if (count > best.end - best.start) best = { start, end: start + count };
    }
    if (best.end - best.start < PROBE_SAMPLES) return undefined;
    runs.push(best);
    at += best.end - best.start;
  }
  return runs;
}

interface Listening {
  readonly side?: number;
  readonly tolerance?: number;
  /** By default, one unbroken stretch. */
  readonly accept?: (runs: Run[]) => boolean;
}

/** Listens until every sample in the page's ear is `truth`'s. One sample of slip between stems or chunks fails that. */
export async function whenHearing(page: Page, truth: Float32Array, options: Listening = {}): Promise<Run[]> {
  const { side = 0, tolerance = 1e-6, accept = (runs) => runs.length === 1 } = options;
  let runs: Run[] | undefined;
  const isHeard = async () => {
    const heard = await hear(page, side);
    runs = heard.some((sample) => sample !== 0) ? runsOf(heard, truth, tolerance) : undefined;
    return runs !== undefined && accept(runs);
  };
  await expect.poll(isHeard, { timeout: 90_000, interval: 200 }).toBe(true);
  return runs as Run[];
}

export function sideOf(interleaved: Float32Array, side: number, channelCount: number): Float32Array {
  return interleaved.filter((_, index) => index % channelCount === side);
}

export function secondsOf(clock: string): number {
  return clock.split(':').reduce((seconds, part) => 60 * seconds + Number(part), 0);
}
