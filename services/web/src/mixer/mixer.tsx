import type { Report } from '@sunder/client/index';
import type { JSX, RefObject } from 'preact';
import { useImperativeHandle, useRef, useState } from 'preact/hooks';
import { loadPeaks, type Peaks } from '../audio/peaks.ts';
import type { Programme } from '../audio/programme.ts';
import { NEUTRAL_COLOUR, stemColour } from '../colours.ts';
import { useFrames, useTask, useWidth } from '../hooks.ts';
import { Problem } from '../shell/problem.tsx';
import { faderGain } from './mix.ts';
import { Shortcuts } from './shortcuts.tsx';
import { SpectrogramView } from './spectrogram-view.tsx';
import { Strip } from './strip.tsx';
import { Ruler, Scrollbar, Timeline } from './timeline.tsx';
import { Transport } from './transport.tsx';
import { type Session, useSession } from './use-session.ts';
import { lengthOf, viewAt } from './view.ts';
import { Waveform } from './waveform.tsx';

/** A view shorter than this would turn its pages faster than the eye can read them. */
const SHORTEST_FOLLOWED_SECONDS = 1;

export interface MixerHandle {
  /** Loops and plays a stretch, given in the times of the mixture's file. */
  audition(startSeconds: number, endSeconds: number): void;
}

interface MixerProps {
  readonly handle: RefObject<MixerHandle | null>;
  readonly programme: Programme;
  readonly report: Report;
  readonly onDownload: (url: string, file: string) => void;
}

/** One load at a time, and then only the latest view's, so that a quick zoom queues nothing. */
function usePeaks(
  { programme, view }: Session,
  widthPixels: number,
  tries: number,
): { peaks?: Peaks; failure: unknown } {
  const [peaks, setPeaks] = useState<Peaks>();
  const loading = useRef<Promise<unknown>>(Promise.resolve());
  const failure = useTask(
    async (signal) => {
      await loading.current;
      if (signal.aborted || widthPixels === 0) return;
      const loaded = loadPeaks(programme, view, Math.round(widthPixels * devicePixelRatio)).then(setPeaks);
      loading.current = loaded.catch(() => {});
      await loaded;
    },
    [view.start, view.end, widthPixels, tries],
  );
  return { peaks, failure };
}

/** Turns the page when the playhead leaves the view, but not when the listener has scrolled away from it. */
function useFollowing({ player, view, programme, setView }: Session): void {
  const lastPosition = useRef(0);
  useFrames(() => {
    const { position } = player;
    const isInView = (sample: number): boolean => sample >= view.start && sample <= view.end;
    const hasLeft = player.isPlaying && isInView(lastPosition.current) && !isInView(position);
    lastPosition.current = position;
    if (hasLeft && lengthOf(view) >= SHORTEST_FOLLOWED_SECONDS * programme.preview.sampleRateHz) {
      setView(viewAt(position, lengthOf(view), programme.preview));
    }
  });
}

function formatOf({ preview }: Programme): string {
  const { sampleRateHz, channelCount } = preview;
  const channels = ['mono', 'stereo'][channelCount - 1] ?? `${channelCount} channels, heard in stereo`;
  return `${sampleRateHz / 1000} kHz · ${channels}`;
}

export function Mixer({ handle, programme, report, onDownload }: MixerProps): JSX.Element {
  const session = useSession(programme);
  const { player, view, gains, strips, spectrograms } = session;
  const { stemCount, preview } = programme;
  const { startSeconds } = report.mixture;
  const root = useRef<HTMLElement>(null);
  const ruler = useRef<HTMLDivElement>(null);
  const widthPixels = useWidth(ruler);
  const [tries, setTries] = useState(0);
  const { peaks, failure } = usePeaks(session, widthPixels, tries);
  useFollowing(session);

  useImperativeHandle(handle, () => ({
    audition: (...times) => {
      const [start, end] = times.map((seconds) => (seconds - startSeconds) * preview.sampleRateHz);
      session.loop(start, end);
      session.setView(viewAt(start - (end - start) / 4, 1.5 * (end - start), preview));
      player.seek(start);
      if (!player.isPlaying) player.play();
      root.current?.focus();
    },
  }));

  /** After a click on Solo, Space must still play. So a click leaves the focus on the mixer, not on its button. */
  function keepFocus(event: MouseEvent): void {
    if (!(event.target as Element).closest('button')) return;
    event.preventDefault();
    root.current?.focus({ preventScroll: true });
  }

  return (
    <>
      <Problem title="Playback stopped" error={player.failure} onRetry={session.togglePlay} />
      <Problem title="The waveforms could not be loaded" error={failure} onRetry={() => setTries(tries + 1)} />
      <section ref={root} class="card mixer" aria-label="Mixer" tabIndex={-1} onMouseDown={keepFocus}>
        <Transport session={session} startSeconds={startSeconds} />
        <div class="lane ruler">
          <small>{formatOf(programme)}</small>
          <div ref={ruler}>
            <Ruler session={session} startSeconds={startSeconds} widthPixels={widthPixels} />
          </div>
        </div>
        {[stemCount, ...strips.keys()].map((track) => {
          const isOriginal = track === stemCount;
          const colour = isOriginal ? NEUTRAL_COLOUR : stemColour(track);
          const classes = [
            'lane',
            isOriginal && 'original',
            gains[track] === 0 && 'silent',
            spectrograms[track] && 'tall',
          ];
          const gain = isOriginal ? 1 : faderGain(strips[track]);
          return (
            <div key={track} class={classes.filter(Boolean).join(' ')} style={{ '--colour': colour }}>
              <Strip session={session} track={track} onDownload={onDownload} />
              <Timeline session={session}>
                {spectrograms[track] ? (
                  <SpectrogramView session={session} track={track} widthPixels={widthPixels} />
                ) : (
                  peaks && <Waveform peaks={peaks} track={track} view={view} colour={colour} gain={gain} />
                )}
              </Timeline>
            </div>
          );
        })}
        <div class="lane scroller">
          <Scrollbar session={session} startSeconds={startSeconds} />
        </div>
        <Shortcuts session={session} />
      </section>
    </>
  );
}
