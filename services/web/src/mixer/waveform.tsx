import type { JSX } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import WaveSurfer from 'wavesurfer.js';
import type { Peaks } from '../audio/peaks.ts';
import type { Span } from '../audio/programme.ts';
import { stretchOf } from './view.ts';

/** The programme's peak reaches this far towards a lane's edge. */
const HEADROOM = 0.92;

interface WaveformProps {
  readonly peaks: Peaks;
  readonly track: number;
  readonly view: Span;
  readonly colour: string;
  readonly gain: number;
}

/** wavesurfer.js is given the view's peaks and no audio, so its work does not grow with the programme. */
export function Waveform({ peaks, track, view, colour, gain }: WaveformProps): JSX.Element {
  const container = useRef<HTMLDivElement>(null);
  const surfer = useRef<WaveSurfer | undefined>(undefined);

  useLayoutEffect(() => {
    const options = { waveColor: colour, height: 'auto', cursorWidth: 0, interact: false } as const;
    surfer.current = WaveSurfer.create({ container: container.current as HTMLElement, ...options });
    return () => surfer.current?.destroy();
  }, [colour]);

  useLayoutEffect(() => {
    // A load fails only when a later one replaces it.
    surfer.current?.load('', [...peaks.tracks[track]], 1).catch(() => {});
  }, [peaks, track, colour]);

  useLayoutEffect(() => surfer.current?.setOptions({ barHeight: Math.max(1e-6, HEADROOM * gain) }), [gain, colour]);

  return <div ref={container} class="picture waveform" style={stretchOf(view, peaks.span)} />;
}
