import type { Marker } from '../metadata.ts';
import { listEntries, riffChunk, riffText, uint32s, zeroEnded } from './riff.ts';

const CUE_POINT_BYTES = 24;
const NO_LIST = Buffer.alloc(0);

/** From a `cue ` chunk, and the `adtl` list that gives its points their labels and lengths. */
export function parseMarkers(cue: Buffer, list: Buffer = NO_LIST): Marker[] {
  const labels = new Map<number, string>();
  const lengths = new Map<number, number>();
  for (const { id, body } of listEntries(list)) {
    if (id === 'labl' && body.length >= 4) labels.set(body.readUInt32LE(0), riffText(body.subarray(4)));
    if (id === 'ltxt' && body.length >= 8) lengths.set(body.readUInt32LE(0), body.readUInt32LE(4));
  }
  const count = cue.length < 4 ? 0 : Math.min(cue.readUInt32LE(0), Math.floor((cue.length - 4) / CUE_POINT_BYTES));
  return Array.from({ length: count }, (_, index) => {
    const point = cue.subarray(4 + index * CUE_POINT_BYTES);
    const id = point.readUInt32LE(0);
    return { id, sample: point.readUInt32LE(20), sampleCount: lengths.get(id) ?? 0, label: labels.get(id) };
  });
}

/** `sourceList` is the source's own `adtl`. Its entries keep their bytes, since their encoding is unknown. */
export function markerChunks(allMarkers: readonly Marker[], sourceList?: Buffer): Buffer[] {
  const markers = allMarkers.filter((marker) => marker.sample + marker.sampleCount < 2 ** 32);
  if (markers.length === 0) return [];
  const points = markers.map(({ id, sample }) =>
    Buffer.concat([uint32s(id, sample), Buffer.from('data'), uint32s(0, 0, sample)]),
  );
  const cue = riffChunk('cue ', uint32s(markers.length), Buffer.concat(points));
  const entries = sourceList ? keptEntries(markers, sourceList) : markers.flatMap(newEntries);
  return entries.length > 0 ? [cue, riffChunk('LIST', Buffer.from('adtl'), Buffer.concat(entries))] : [cue];
}

function keptEntries(markers: readonly Marker[], list: Buffer): Buffer[] {
  const byId = new Map(markers.map((marker) => [marker.id, marker]));
  return [...listEntries(list)].flatMap(({ id, body }) => {
    const marker = body.length >= 4 ? byId.get(body.readUInt32LE(0)) : undefined;
    if (!marker) return [];
    return id === 'ltxt'
      ? riffChunk(id, uint32s(marker.id, marker.sampleCount), body.subarray(8))
      : riffChunk(id, body);
  });
}

function newEntries({ id, sampleCount, label }: Marker): Buffer[] {
  return [
    ...(sampleCount > 0 ? [riffChunk('ltxt', uint32s(id, sampleCount), Buffer.from('rgn '), Buffer.alloc(8))] : []),
    ...(label === undefined ? [] : [riffChunk('labl', uint32s(id), zeroEnded(label))]),
  ];
}
