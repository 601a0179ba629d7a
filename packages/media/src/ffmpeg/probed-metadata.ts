import type { Metadata } from '../metadata.ts';
import { timecodeSeconds } from '../timecode.ts';
import type { Probe, ProbedStream, ProbedTags } from './probe.ts';

/** Tags that describe the source's container, encoder or loudness, and those that are carried in another way. */
const DROPPED_TAGS =
  /^(encoder|major_brand|minor_version|compatible_brands|duration|timecode|time_reference|ixml|id3v2_priv\..*|replaygain_.*|r128_.*|itunnorm|itunsmpb|waveformatextensible_channel_mask|chapter\d+.*)$/;
const COVER_TYPES = new Map([
  ['mjpeg', 'image/jpeg'],
  ['png', 'image/png'],
  ['gif', 'image/gif'],
  ['bmp', 'image/bmp'],
  ['webp', 'image/webp'],
]);

export function probedMetadata(probe: Probe, audio: ProbedStream): Metadata {
  const sampleRateHz = Number(audio.sample_rate);
  // Ogg keeps its tags with the stream.
  const tags = lowerCased(probe.format.format_name === 'ogg' ? audio.tags : probe.format.tags);
  const ixml = tags.get('ixml');
  return {
    timeReference: /^\d{1,15}$/.test(tags.get('time_reference') ?? '')
      ? Number(tags.get('time_reference'))
      : videoTimeReference(probe, audio),
    markers: probe.chapters.map((chapter, index) => ({
      id: index + 1,
      sample: Math.max(0, Math.round(Number(chapter.start_time) * sampleRateHz)),
      sampleCount: 0,
      label: lowerCased(chapter.tags).get('title'),
    })),
    tags: [...tags].filter(([name, value]) => value !== '' && !DROPPED_TAGS.test(name)),
    wavChunks: ixml ? [{ id: 'iXML', base64: Buffer.from(ixml).toString('base64') }] : [],
  };
}

export function coverOf(probe: Probe): { streamIndex: number; mimeType: string } | undefined {
  const pictures = probe.streams.filter((stream) => stream.disposition?.attached_pic);
  const picture = pictures.find((stream) => stream.tags?.comment === 'Cover (front)') ?? pictures[0];
  const mimeType = COVER_TYPES.get(picture?.codec_name ?? '');
  return mimeType ? { streamIndex: picture.index, mimeType } : undefined;
}

/** How long after the first frame of the picture the audio starts. */
export function audioDelaySeconds(probe: Probe, audio: ProbedStream): number {
  return Number(audio.start_time) - Number(videoOf(probe)?.start_time) || 0;
}

export function videoOf(probe: Probe): ProbedStream | undefined {
  return probe.streams.find((stream) => stream.codec_type === 'video' && !stream.disposition?.attached_pic);
}

function videoTimeReference(probe: Probe, audio: ProbedStream): number | undefined {
  const timecodeOf = (holder: { tags?: ProbedTags }): string | undefined => lowerCased(holder.tags).get('timecode');
  const timecode = [probe.format, ...probe.streams].map(timecodeOf).find(Boolean);
  const track = probe.streams.find((stream) => stream.codec_type === 'data' && timecodeOf(stream));
  const video = videoOf(probe);
  const rate = [track?.avg_frame_rate, video?.avg_frame_rate, video?.r_frame_rate].map(frameRate).find(Boolean);
  const seconds = timecode && rate ? timecodeSeconds(timecode, rate) : undefined;
  if (seconds === undefined) return undefined;
  return Math.max(0, Math.round((seconds + audioDelaySeconds(probe, audio)) * Number(audio.sample_rate)));
}

/** Containers round their rates (2997/100), and over ten hours the difference is a frame. */
function frameRate(fraction = ''): number | undefined {
  const [numerator, denominator] = fraction.split('/').map(Number);
  const rate = numerator / denominator;
  if (!(rate >= 1 && rate <= 1000)) return undefined;
  const whole = Math.round(rate);
  return Math.abs(rate - whole / 1.001) < Math.abs(rate - whole) ? whole / 1.001 : whole;
}

function lowerCased(tags: ProbedTags = {}): Map<string, string> {
  return new Map(Object.entries(tags).map(([name, value]) => [name.toLowerCase(), value]));
}
