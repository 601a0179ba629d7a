/** Audio of any length with random access, so that a film need not be in memory. */
export interface AudioReader {
  readonly sampleRateHz: number;
  readonly channelCount: number;
  /** Samples in each channel. */
  readonly sampleCount: number;
  /** A new array for each channel, which the caller may change. Samples before the start or past the end are zero. */
  read(startSample: number, sampleCount: number): Float32Array[];
}

/** A stretch of a timeline. */
export interface Span {
  readonly startSample: number;
  readonly sampleCount: number;
}

export function audioFromChannels(channels: readonly Float32Array[], sampleRateHz: number): AudioReader {
  const total = channels[0].length;
  return {
    sampleRateHz,
    channelCount: channels.length,
    sampleCount: total,
    read: (startSample, sampleCount) =>
      channels.map((channel) => {
        const samples = new Float32Array(sampleCount);
        const first = Math.max(startSample, 0);
        const end = Math.min(startSample + sampleCount, total);
        if (end > first) samples.set(channel.subarray(first, end), first - startSample);
        return samples;
      }),
  };
}

/** The mean of the channels. */
export function downmix(channels: readonly Float32Array[]): Float32Array {
  const mono = new Float32Array(channels[0].length);
  const gain = 1 / channels.length;
  for (const channel of channels)
    for (let index = 0; index < mono.length; index++) mono[index] += gain * channel[index];
  return mono;
}

/** Mono is copied to every channel. Otherwise missing channels are silent, and further ones are folded onto those kept. */
export function withChannelCount(channels: readonly Float32Array[], count: number): Float32Array[] {
  return Array.from({ length: count }, (_, channel) => {
    const folded = channels.length === 1 ? channels : channels.filter((_, index) => index % count === channel);
    return folded.length > 0 ? downmix(folded) : new Float32Array(channels[0].length);
  });
}
