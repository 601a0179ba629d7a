/** As `m:ss`, or `h:mm:ss` from an hour on. */
export function formatClock(seconds: number, decimals = 0): string {
  const rounded = Number(Math.abs(seconds).toFixed(decimals));
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals > 0 ? decimals + 3 : 2, '0');
  const sign = seconds < 0 && rounded > 0 ? '−' : '';
  return `${sign}${hours > 0 ? `${hours}:${String(minutes).padStart(2, '0')}` : minutes}:${rest}`;
}

export function formatSize(bytes: number): string {
  const unit = ['bytes', 'kB', 'MB'].findIndex((_, power) => bytes < 1000 ** (power + 1));
  if (unit === 0) return `${bytes} bytes`;
  return unit < 0
    ? `${(bytes / 1e9).toFixed(2)} GB`
    : `${(bytes / 1000 ** unit).toFixed(1)} ${unit === 1 ? 'kB' : 'MB'}`;
}

export function formatDecibels(decibels: number): string {
  const size = Math.abs(decibels).toFixed(1);
  return `${size === '0.0' ? '' : decibels > 0 ? '+' : '−'}${size} dB`;
}

export function formatPercent(share: number): string {
  return `${Math.round(100 * share)}%`;
}

export function formatDate(isoTime: string): string {
  return new Date(isoTime).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
}

export function clamp(value: number, lowest: number, highest: number): number {
  return Math.max(lowest, Math.min(highest, value));
}

const CLOCK_STEPS_SECONDS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];

export interface Tick {
  readonly value: number;
  readonly label: string;
}

export function ticksAt(step: number, start: number, end: number, labelOf: (value: number) => string): Tick[] {
  const first = Math.ceil(start / step - 1e-9);
  const values = Array.from(
    { length: Math.floor(end / step + 1e-9) - first + 1 },
    (_, index) => (first + index) * step,
  );
  return values.map((value) => ({ value, label: labelOf(value) }));
}

/** At most about `count` round times. */
export function clockTicks(startSeconds: number, endSeconds: number, count: number): Tick[] {
  const least = (endSeconds - startSeconds) / Math.max(1, count);
  const step = CLOCK_STEPS_SECONDS.find((step) => step >= least) ?? 3600 * Math.ceil(least / 3600);
  const decimals = Math.max(0, Math.ceil(-Math.log10(step)));
  return ticksAt(step, startSeconds, endSeconds, (seconds) => formatClock(seconds, decimals));
}
