import { stemOfSource } from '@sunder/contracts/model/outline';
import { MIXTURE } from '@sunder/contracts/names';
import { inverseStft } from '@sunder/dsp/stft';
import { complexZeros } from '@sunder/kernels/matrix';
import { addWienerImages } from '@sunder/kernels/spatial';
import type { ModelInstance } from '../model/instance.ts';
import { type Recording, scaled } from '../model/recording.ts';
import { mixtureOf, type SpatialFit } from './gem.ts';

/** The multichannel Wiener filter (multichannel paper, end of section III-C). Returns [stem][channel] for the stems named. */
export function wienerStems(instance: ModelInstance, fit: SpatialFit, stemNames: readonly string[]): Float32Array[][] {
  const { model, grid, excerpt } = instance;
  const { channelCount, frameCount, gain } = instance.recordings.get(MIXTURE) as Recording;
  const images = stemNames.map(() =>
    Array.from({ length: channelCount }, () => complexZeros(grid.binCount, frameCount)),
  );
  const imageOfSource = fit.set.members.map(({ source }) =>
    source.outline.recording === MIXTURE ? stemNames.indexOf(stemOfSource(model, source.name)) : -1,
  );
  addWienerImages(images, imageOfSource, mixtureOf(fit));
  return images.map((channels) =>
    channels.map((spectrum) => scaled(inverseStft(spectrum, grid.framing, excerpt.span.sampleCount), 1 / gain)),
  );
}
