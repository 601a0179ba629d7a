// Which span of the programme the lanes show.
import type { Preview } from '@sunder/contracts/preview';
import type { Span } from '../audio/programme.ts';
import { clamp } from '../format.ts';

const CLOSEST_SECONDS = 0.1;

export const lengthOf = ({ start, end }: Span): number => end - start;

/** 0 at the view's left edge and 1 at its right. */
export const placeIn = (view: Span, sample: number): number => (sample - view.start) / lengthOf(view);

export function viewAt(start: number, length: number, { sampleCount, sampleRateHz }: Preview): Span {
  const allowed = Math.round(clamp(length, Math.min(sampleCount, CLOSEST_SECONDS * sampleRateHz), sampleCount));
  const first = clamp(Math.round(start), 0, sampleCount - allowed);
  return { start: first, end: first + allowed };
}

/** `anchor` keeps its place if it is in view, and otherwise comes to the middle. */
export function zoomed(view: Span, factor: number, anchor: number, preview: Preview): Span {
  const length = lengthOf(viewAt(0, lengthOf(view) / factor, preview));
  const place = placeIn(view, anchor);
  return viewAt(anchor - (place >= 0 && place <= 1 ? place : 0.5) * length, length, preview);
}

/** Where a span lies in the view, as CSS. Browsers cannot lay out what is millions of pixels wide, so it is cut off. */
export function boxOf(view: Span, span: Span): { left: string; width: string } {
  const [left, right] = [span.start, span.end].map((sample) => clamp(placeIn(view, sample), -0.01, 1.01));
  return { left: `${100 * left}%`, width: `${100 * (right - left)}%` };
}

/** Stretches a picture of another span into place, until the view's own has been drawn. */
export function stretchOf(view: Span, drawn: Span): { transform: string } {
  return { transform: `translateX(${100 * placeIn(view, drawn.start)}%) scaleX(${lengthOf(drawn) / lengthOf(view)})` };
}
