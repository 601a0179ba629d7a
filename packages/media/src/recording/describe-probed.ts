import { SunderError } from '@sunder/contracts/errors';
import type { Warning } from '@sunder/contracts/findings';
import type { Limits } from '@sunder/contracts/limits';
import { isLayout, speakerSuffix } from '@sunder/contracts/speaker-names';
import type { AudioTrack } from '@sunder/contracts/spec';
import { checkFormat, noSuchTrack, quoted } from '../audio-format.ts';
import type { Clock } from '../clock.ts';
import { appleSpeakers } from '../containers/apple-layout.ts';
import {
  audioTracksOf,
  formatOf,
  lateAccess,
  type Probe,
  type ProbedStream,
  probe,
  startOf,
  videoOf,
} from '../ffmpeg/probe.ts';
import { coverOf, PRIMING_SECONDS, probedClock, probedMetadata, tagsOf } from '../ffmpeg/probed-metadata.ts';
import type { InputFile } from '../input-file.ts';
import { channelNames, type Speakers } from '../speakers.ts';
import type { Description, Part } from './recording.ts';

/** Half a frame of film. */
const NOTICEABLE_DELAY_SECONDS = 0.02;
const LOSSLESS_CODECS = /^(pcm_[sf]\d|flac|alac|wavpack|tta|ape)/;

/** What ffprobe and the container's own labels say of a file. */
export async function describeProbed(
  input: InputFile,
  audioTrack: AudioTrack | undefined,
  { limits, signal }: { readonly limits: Limits; readonly signal?: AbortSignal },
): Promise<Description> {
  const probing = { stallSeconds: limits.stallSeconds, signal };
  const asked = audioTrack === undefined ? undefined : [audioTrack].flat();
  const probed = await probe(input, asked ?? [0], probing);
  const tracks = audioTracksOf(probed);
  const labels = tracks.map((track) => speakersOf(input, probed, track));
  const chosen = asked ?? tracksOfFirstProgramme(tracks, labels);
  const video = videoOf(probed);
  const parts: Part[] = [];
  const startsSeconds: number[] = [];
  for (const number of chosen) {
    const track = tracks[number];
    if (!track) throw noSuchTrack({ ...input, audioTrack: number }, tracks.length);
    const [sampleRateHz, channelCount] = [Number(track.sample_rate ?? 0), track.channels ?? 0];
    if (!sampleRateHz || !channelCount) {
      throw new SunderError('not-audio', `${quoted(input)} is not audio that can be decoded.`);
    }
    checkFormat(input, { sampleRateHz, channelCount }, limits);
    const start =
      video || chosen.length > 1 || probed.wasSearched ? await startOf(input, probed, track, probing) : undefined;
    startsSeconds.push(start?.seconds ?? 0);
    const stream = {
      format: formatOf(probed),
      seconds: Number(track.duration) || undefined,
      pictureIndex: video?.index,
      late: start && lateAccess(probed, track, start),
    };
    const isLossless = LOSSLESS_CODECS.test(track.codec_name ?? '');
    // One mono track is mono, whichever speaker it was meant for.
    const speakers = chosen.length === 1 && channelCount === 1 ? undefined : labels[number];
    const part = { stream, sampleRateHz, channelCount, speakers, isLossless, leadSeconds: 0 };
    parts.push({ ...part, input: { ...input, audioTrack: number } });
  }
  const firstSeconds = Math.min(...startsSeconds);
  const delaySeconds = video ? firstSeconds - (await startOf(input, probed, video, probing)).seconds : 0;
  const clock = probedClock(probed, tracks[chosen[0]], delaySeconds);
  const offsets = offsetWarnings(input, clock);
  // With no timecode, the picture starts at zero.
  const stampSeconds = clock.originSeconds ?? (offsets.length > 0 ? delaySeconds : undefined);
  const timeReference = stampSeconds === undefined ? undefined : Math.round(stampSeconds * parts[0].sampleRateHz);
  return {
    label: input.label,
    parts: parts.map((part, index) => ({ ...part, leadSeconds: startsSeconds[index] - firstSeconds })),
    seconds: Number(probed.format.duration) || 0,
    metadata: { ...probedMetadata(probed, tracks[chosen[0]]), timeReference },
    cover: coverOf(probed),
    clock,
    mayLackChannels: !asked && chosen.length === 1 && tracks[0].channels === 1 && tracks[1]?.channels === 1,
    warnings: [...(asked ? [] : unusedTrackWarnings(input, tracks, chosen, parts)), ...offsets],
  };
}

function speakersOf(input: InputFile, probed: Probe, track: ProbedStream): Speakers | undefined {
  const count = track.channels ?? 0;
  const isPcm = track.codec_name?.startsWith('pcm_');
  const listed = /\((\w+(?:\+\w+)*)\)$/.exec(/^\d+ channels.*/.exec(track.channel_layout ?? '')?.[0] ?? '')?.[1];
  const speakers = (isPcm ? appleSpeakers(input.path, formatOf(probed), track.index) : undefined) ?? listed?.split('+');
  if (count === 1 && (speakers?.[0] ?? 'FC') === 'FC') {
    // Any mono track may call itself the centre, so its title goes first.
    const titles = ['title', 'track_name', 'name', 'handler_name'].map((name) => tagsOf(track).get(name) ?? '');
    const titled = titles.map((title) => speakerSuffix(title.trim())?.speaker).find(Boolean);
    return [titled ?? speakers?.[0] ?? (track.channel_layout === 'mono' ? 'FC' : undefined)];
  }
  if (/^0x0+$/i.test(tagsOf(probed.format).get('waveformatextensible_channel_mask') ?? ''))
    return Array(count).fill(undefined);
  return speakers && Array.from({ length: count }, (_, channel) => speakers[channel]);
}

/** The leading mono tracks whose labels make one layout, such as 5.1 before an Lt/Rt pair. Else the first track. */
function tracksOfFirstProgramme(tracks: readonly ProbedStream[], labels: readonly (Speakers | undefined)[]): number[] {
  const isMatrixed = (speaker?: string): boolean => speaker === 'DL' || speaker === 'DR';
  const languageOf = (track: ProbedStream): string | undefined => tagsOf(track).get('language');
  const speakers: (string | undefined)[] = [];
  for (const [number, track] of tracks.entries()) {
    const speaker = labels[number]?.[0];
    if (track.channels !== 1 || !isLayout([...speakers, speaker])) break;
    if (isMatrixed(speaker) !== isMatrixed(speakers[0] ?? speaker) || languageOf(track) !== languageOf(tracks[0]))
      break;
    speakers.push(speaker);
  }
  // After a pair, a centre with no surrounds is more likely a mono track of its own, such as a description.
  if (speakers.length === 3 && speakers[2] === 'FC') speakers.pop();
  const hasPair = ['FL FR', 'DL DR'].some((pair) => pair.split(' ').every((speaker) => speakers.includes(speaker)));
  return hasPair ? [...speakers.keys()] : [0];
}

function unusedTrackWarnings(input: InputFile, tracks: ProbedStream[], chosen: number[], parts: Part[]): Warning[] {
  if (chosen.length === tracks.length) return [];
  const names = channelNames(parts.map(({ speakers }) => speakers?.[0])).join(' ');
  const used =
    chosen.length > 1 ? `Tracks 0 to ${chosen.length - 1} were used, which it labels ${names}` : 'The first was used';
  const joining = chosen.length === 1 && tracks[0].channels === 1 ? ' A list, such as 0,1, joins mono tracks.' : '';
  const detail = `${quoted(input)} has ${tracks.length} audio tracks. ${used}: set audioTrack to choose.${joining}`;
  return [{ code: 'several-audio-tracks', detail }];
}

function offsetWarnings(input: InputFile, { originSeconds, delaySeconds = 0 }: Clock): Warning[] {
  if (originSeconds !== undefined || (delaySeconds <= NOTICEABLE_DELAY_SECONDS && delaySeconds >= -PRIMING_SECONDS)) {
    return [];
  }
  const [code, side] = delaySeconds > 0 ? ['audio-starts-late', 'after'] : ['audio-starts-early', 'before'];
  const offset = `${Math.abs(delaySeconds).toFixed(3)} s ${side} its picture`;
  return [{ code, detail: `The audio of ${quoted(input)} starts ${offset}, and times in it count from there.` }];
}
