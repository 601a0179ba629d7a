// What is known of a reference that was written, not recorded. Its audio is a rendering, by which it is aligned.

export interface Note {
  readonly startSeconds: number;
  /** With the sustain pedal. */
  readonly endSeconds: number;
  /** MIDI's number: 69 is the A of 440 Hz. Of a drum, it says which. */
  readonly key: number;
  /** From 0 to 1. */
  readonly velocity: number;
  /** `struck` notes die away, as a piano's do, and `held` ones do not. */
  readonly sound: 'held' | 'struck' | 'drum';
}

/** One subtitle: when it is shown in the mixture, and where the rendering speaks it. */
export interface TimedLine {
  readonly startSeconds: number;
  readonly endSeconds: number;
  readonly spokenStartSeconds: number;
  readonly spokenEndSeconds: number;
}

export type Written =
  | {
      readonly format: 'midi';
      /** In the order of their starts. */
      readonly notes: readonly Note[];
      /** The same for all tracks of one file, which share a timeline. */
      readonly scoreId: string;
    }
  | { readonly format: 'text'; readonly language: string }
  | { readonly format: 'subtitles'; readonly language: string; readonly lines: readonly TimedLine[] };

export function hertzOfKey(key: number): number {
  return 440 * 2 ** ((key - 69) / 12);
}
