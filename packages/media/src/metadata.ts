export interface Marker {
  readonly id: number;
  readonly sample: number;
  /** Above 0 for a region. */
  readonly sampleCount: number;
  readonly label?: string;
}

/** What the stems inherit from the mixture. Plain JSON: bytes are in base64. */
export interface Metadata {
  /** The timecode of the first sample, in samples since midnight. */
  readonly timeReference?: number;
  readonly markers: Marker[];
  /** By ffmpeg's lower-case names: title, artist, album, … */
  readonly tags: [name: string, value: string][];
  readonly cover?: { readonly mimeType: string; readonly base64: string };
  /** Chunks of a WAV source, which a WAV stem repeats. A list is known by its type, such as INFO. */
  readonly wavChunks: { readonly id: string; readonly base64: string }[];
}

export const NO_METADATA: Metadata = { markers: [], tags: [], wavChunks: [] };

export function wavChunkOf(metadata: Metadata, id: string): Buffer | undefined {
  const chunk = metadata.wavChunks.find((candidate) => candidate.id === id);
  return chunk && Buffer.from(chunk.base64, 'base64');
}

/** The metadata of an excerpt: the timecode moves, and markers move, shrink or go. */
export function metadataOfExcerpt(metadata: Metadata, startSample: number, sampleCount: number): Metadata {
  const markers = metadata.markers.flatMap((marker) => {
    const start = Math.max(marker.sample - startSample, 0);
    const end = Math.min(marker.sample + marker.sampleCount - startSample, sampleCount);
    const isInside = marker.sampleCount > 0 ? end > start : end === start;
    return isInside ? [{ ...marker, sample: start, sampleCount: end - start }] : [];
  });
  // Without a timecode, the excerpt's place in its file still lets an editor spot it.
  const hasPlace = metadata.timeReference !== undefined || startSample > 0;
  return { ...metadata, markers, timeReference: hasPlace ? (metadata.timeReference ?? 0) + startSample : undefined };
}
