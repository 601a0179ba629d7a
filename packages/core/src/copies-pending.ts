// Stands in for copies/ until that lands: it finds nothing.
import type { CostCurve, Match, ReferenceAlignment } from '@sunder/contracts/findings';
import type { AudioReader, Span } from '@sunder/dsp/audio';

export interface CopyLocation {
  readonly kind: 'recording' | 'version' | null;
  readonly confidence: number;
  readonly evidence: string;
}
export const locateCopies = (..._: unknown[]): CopyLocation => ({ kind: null, confidence: 0, evidence: '' });
export const matchesOf = (..._: unknown[]): Match[] => [];
export const alignmentOf = (..._: unknown[]): ReferenceAlignment => ({ method: 'waveform', path: [] });
export const conformCopy = (audio: AudioReader, _: CopyLocation, span: Span): Float32Array[] =>
  audio.read(span.startSample, span.sampleCount);
export const estimateCopies = (..._: unknown[]): { stems: Record<string, Float32Array[]>; costs: CostCurve[] } => ({
  stems: {},
  costs: [],
});
