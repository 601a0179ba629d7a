import type { WarpConfig } from '@sunder/contracts/model/warps';
import { isOnPath, type Path } from './path.ts';

/** A track that comes back where it would have been had it run on was only dipped, if that took no longer than this. */
export const LONGEST_DIP_SECONDS = 5;

/** A change of tempo or of pitch alone. The path then holds only to some milliseconds. */
export interface TimeStretch {
  /** Splices repeat or skip grains of the waveform. A phase vocoder keeps only the magnitudes. */
  readonly method: 'splices' | 'vocoder';
  /** The mixture's frequencies over the reference's. */
  readonly pitch: number;
}

/** One unbroken use of a reference. */
export interface CopyPiece {
  readonly startSeconds: number;
  readonly endSeconds: number;
  readonly path: Path;
  readonly stretch?: TimeStretch;
  readonly gainDb: number;
  readonly confidence: number;
}

/** Where a mixture holds the waveform of a reference. Plain JSON. */
export interface CopyLocation {
  /** In the order of their starts. They may overlap. */
  readonly pieces: CopyPiece[];
  /** Null where it was not found. */
  readonly kind: 'recording' | 'version' | 'bleed' | null;
  /** That the mixture holds the waveform. */
  readonly confidence: number;
  readonly evidence: string;
}

/** A subtitle's time t, from the mixture's start, belongs at `ratio` × t + `offsetSeconds`. */
export interface Retiming {
  readonly ratio: number;
  readonly offsetSeconds: number;
}

/** Where a mixture holds the words or notes of references that share a timeline. Plain JSON. */
export interface Warp {
  readonly features: WarpConfig['features'];
  readonly path: Path;
  /** Of subtitles: the only stretches of the mixture, as [start, end] in seconds, in which the reference sounds. */
  readonly spans?: readonly (readonly [number, number])[];
  /** Of subtitles that were out of sync. */
  readonly retiming?: Retiming;
  /** How far the mixture is above the references, give or take octaves. */
  readonly semitones: number;
  /** How far the match stands above chance, in standard deviations. */
  readonly significance: number;
  readonly confidence: number;
}

/** Whether a warp's references sound at a time of the mixture. */
export function isPresent({ path, spans }: Warp, mixtureSeconds: number): boolean {
  if (!spans) return isOnPath(path, mixtureSeconds);
  let [low, high] = [0, spans.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (spans[middle][1] < mixtureSeconds) low = middle + 1;
    else high = middle;
  }
  return mixtureSeconds >= spans[low][0] && mixtureSeconds <= spans[low][1];
}

/** Where the references lie on the mixture's timeline. Plain JSON. */
export interface Alignments {
  /** By reference id. */
  readonly locations: Readonly<Record<string, CopyLocation>>;
  /** By their name in the model. */
  readonly warps: Readonly<Record<string, Warp>>;
}
