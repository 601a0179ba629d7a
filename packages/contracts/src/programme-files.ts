// The names of what a job that replaces music takes and gives. It imports nothing, so the console and the SDK can use it.

/** After a stem's name, it marks a form's part as the new track for that stem: `music:replacement`. */
export const REPLACEMENT_SUFFIX = ':replacement';

/** The stem that holds the new tracks as they were laid in. It is no part of the mixture. */
export const REPLACEMENT_STEM = 'replacement';

/** The programme's file is called this, with its format's extension. Mono files have their channel before that. */
export const PROGRAMME_NAME = 'programme';

export const CUE_SHEET_FILES = { csv: 'cue-sheet.csv', edl: 'cue-sheet.edl' } as const;
export type CueSheetFormat = keyof typeof CUE_SHEET_FILES;

export function isProgrammeFile(file: string): boolean {
  return file.startsWith(`${PROGRAMME_NAME}.`);
}

/** What a job delivers beside its stems and its report where it has a programme or only identifies: that, and the cue sheets. */
export function programmeDeliveries(files: readonly string[], { hasStems = true } = {}): string[] {
  const programme = files.filter(isProgrammeFile);
  return programme.length > 0 || !hasStems ? [...programme, ...Object.values(CUE_SHEET_FILES)] : [];
}
