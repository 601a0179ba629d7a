import type { JSX } from 'preact';
import { useRef } from 'preact/hooks';
import { clamp, formatDecibels } from '../format.ts';
import { useFrames } from '../hooks.ts';
import { IconButton } from '../shell/icon.tsx';
import { HIGHEST_GAIN_DB, LOWEST_GAIN_DB } from './mix.ts';
import type { Session } from './use-session.ts';

const METER_RANGE_DB = 60;
const METER_FALL_DB_PER_SECOND = 30;
const CLIP_HOLD_MILLISECONDS = 2000;

interface TrackProps {
  readonly session: Session;
  readonly track: number;
}

function Meter({ session, track }: TrackProps): JSX.Element {
  const bar = useRef<HTMLDivElement>(null);
  const shown = useRef({ levelDb: -Infinity, at: 0, clippedAt: -Infinity });
  useFrames(() => {
    const [now, peak, last] = [performance.now(), session.player.peakOf(track), shown.current];
    const levelDb = Math.max(20 * Math.log10(peak), last.levelDb - (METER_FALL_DB_PER_SECOND * (now - last.at)) / 1000);
    shown.current = { levelDb, at: now, clippedAt: peak > 1 ? now : last.clippedAt };
    bar.current?.style.setProperty('transform', `scaleY(${clamp(1 + levelDb / METER_RANGE_DB, 0, 1)})`);
    bar.current?.classList.toggle('clipped', now - shown.current.clippedAt < CLIP_HOLD_MILLISECONDS);
  });
  return (
    <div class="meter" title={`Peak level, from −${METER_RANGE_DB} to 0 dBFS`}>
      <div ref={bar} />
    </div>
  );
}

function StemControls({ session, track, name }: TrackProps & { name: string }): JSX.Element {
  const { gainDb, isMuted, isSoloed } = session.strips[track];
  const gain = gainDb <= LOWEST_GAIN_DB ? '−∞ dB' : formatDecibels(gainDb);
  return (
    <div class="controls">
      <button
        type="button"
        class="square mute"
        aria-label={`Mute ${name}`}
        title="Mute"
        aria-pressed={isMuted}
        onClick={() => session.setStrip(track, { isMuted: !isMuted })}
      >
        M
      </button>
      <button
        type="button"
        class="square solo"
        aria-label={`Solo ${name}`}
        title="Solo"
        aria-pressed={isSoloed}
        onClick={() => session.setStrip(track, { isSoloed: !isSoloed })}
      >
        S
      </button>
      <input
        type="range"
        aria-label={`Gain of ${name}`}
        aria-valuetext={gain}
        title="Double-click for 0 dB"
        min={LOWEST_GAIN_DB}
        max={HIGHEST_GAIN_DB}
        step={0.5}
        value={gainDb}
        onInput={(event) => session.setStrip(track, { gainDb: event.currentTarget.valueAsNumber })}
        onDblClick={() => session.setStrip(track, { gainDb: 0 })}
      />
      <small class="figures">{gain}</small>
    </div>
  );
}

export function Strip(props: TrackProps & { onDownload: (url: string, file: string) => void }): JSX.Element {
  const { session, track, onDownload } = props;
  const { spectrograms } = session;
  const stem = session.programme.job.stems.at(track);
  const name = stem?.name ?? 'Original';
  return (
    <div class="strip">
      <div class="name">
        {(!stem || track < 9) && <kbd>{stem ? track + 1 : 'B'}</kbd>}
        <bdi title={name}>{name}</bdi>
        {stem && (
          <IconButton icon="download" label={`Download ${stem.file}`} onClick={() => onDownload(stem.url, stem.file)} />
        )}
        <IconButton
          icon="spectrum"
          label={`Spectrogram of ${name}`}
          pressed={spectrograms[track]}
          onClick={() => session.setSpectrograms(spectrograms.with(track, !spectrograms[track]))}
        />
      </div>
      {stem && <StemControls session={session} track={track} name={name} />}
      <Meter session={session} track={track} />
    </div>
  );
}
