/** A stretch of a recording's time. */
export interface Stretch {
  readonly startSeconds: number;
  readonly endSeconds: number;
}

export function secondsOf({ startSeconds, endSeconds }: Stretch): number {
  return endSeconds - startSeconds;
}

export function totalSecondsOf(stretches: readonly Stretch[]): number {
  return stretches.reduce((sum, stretch) => sum + secondsOf(stretch), 0);
}

/** Below zero, by the gap, where they do not meet. */
export function sharedSecondsOf(a: Stretch, b: Stretch): number {
  return Math.min(a.endSeconds, b.endSeconds) - Math.max(a.startSeconds, b.startSeconds);
}

/** The shortest stretch that holds them all, and a margin on either side. */
export function hullOf(stretches: readonly Stretch[], marginSeconds = 0): Stretch {
  return {
    startSeconds: Math.min(...stretches.map(({ startSeconds }) => startSeconds)) - marginSeconds,
    endSeconds: Math.max(...stretches.map(({ endSeconds }) => endSeconds)) + marginSeconds,
  };
}

export function clipped(stretch: Stretch, bounds: Stretch): Stretch {
  return {
    startSeconds: Math.max(stretch.startSeconds, bounds.startSeconds),
    endSeconds: Math.min(stretch.endSeconds, bounds.endSeconds),
  };
}

/** What none of the others covers of a stretch, in order. */
export function uncoveredPartsOf(stretch: Stretch, others: readonly Stretch[]): Stretch[] {
  const parts: Stretch[] = [];
  let { startSeconds } = stretch;
  for (const other of others.filter((each) => sharedSecondsOf(each, stretch) > 0).sort(byStart)) {
    parts.push({ startSeconds, endSeconds: other.startSeconds });
    startSeconds = Math.max(startSeconds, other.endSeconds);
  }
  return [...parts, { startSeconds, endSeconds: stretch.endSeconds }].filter((part) => secondsOf(part) > 0);
}

export function byStart(a: Stretch, b: Stretch): number {
  return a.startSeconds - b.startSeconds;
}
