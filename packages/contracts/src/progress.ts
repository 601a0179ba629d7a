/** The stages of a job, in order. */
export const JOB_STAGES = ['queued', 'decode', 'align', 'fit', 'encode', 'done'] as const;
export type JobStage = (typeof JOB_STAGES)[number];

export interface Progress {
  stage: JobStage;
  /** Of the whole job, from 0 to 1. It never falls. */
  fraction: number;
}
