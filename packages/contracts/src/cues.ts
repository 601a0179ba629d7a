// What a report says of the cues, and of the programme in which they were replaced.
import * as z from 'zod';
import { trackTagsSchema } from './catalog.ts';
import { verdictSchema } from './findings.ts';

const cueTrackSchema = z.object({
  file: z.string().optional().describe('Its name, without the folder.'),
  ...trackTagsSchema.shape,
  startSeconds: z.number().describe("Where the cue starts in the track's file."),
  endSeconds: z.number(),
  originSeconds: z.number().optional().describe("The timecode of the file's first sample, in seconds since midnight."),
});

export const cueSchema = z.object({
  stem: z.string(),
  startSeconds: z.number(),
  endSeconds: z.number(),
  startTimecode: z.string().optional(),
  endTimecode: z.string().optional(),
  pieces: z.array(z.int()).describe('Which of `matches` it is edited from, counted from 0.'),
  verdict: verdictSchema.optional().describe('That of its worst piece.'),
  track: cueTrackSchema,
  replacement: cueTrackSchema.optional().describe('What plays from `startSeconds` on in its place.'),
});

const loudness = z.number().nullable();

export const writtenFileSchema = z.object({ file: z.string(), bytes: z.int(), sha256: z.string() });

export const programmeSchema = z.object({
  files: z.array(writtenFileSchema).describe('One, or one for each mono file of the mixture.'),
  codec: z.string().describe("Of the sound that was changed, by ffmpeg's name."),
  removedStems: z.array(z.string()).describe('The stems that were taken out.'),
  addedStem: z.string().nullable().describe('The stem that was put in. Null where there is no new track.'),
  laid: z
    .array(
      z.object({
        stem: z.string(),
        startSeconds: z.number(),
        endSeconds: z.number().describe("Before the old track's end where the new one is too short."),
        oldLufs: loudness.describe('By ITU-R BS.1770, of the track alone as it was mixed. Null for silence.'),
        newLufs: loudness,
      }),
    )
    .describe('Each unbroken run of a new track.'),
  limited: z
    .array(z.object({ startSeconds: z.number(), endSeconds: z.number(), reductionDb: z.number() }))
    .describe('Where the sound was turned down so that its true peaks do not clip, and by how much at most.'),
});

export type CueTrack = z.output<typeof cueTrackSchema>;
export type Cue = z.output<typeof cueSchema>;
export type Programme = z.output<typeof programmeSchema>;
