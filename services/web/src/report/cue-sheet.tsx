import type { Report } from '@sunder/client/index';
import type { Cue } from '@sunder/contracts/cues';
import { musicMatchesOf } from '@sunder/contracts/music-matches';
import type { JSX } from 'preact';
import { formatClock, formatDecibels, formatPercent } from '../format.ts';
import { IconButton } from '../shell/icon.tsx';
import { VerdictBadge } from '../shell/verdict.tsx';
import { formatStretch, type Timebase } from '../timebase.ts';

type Use = Report['matches'][number];

/** Loops a stretch of the mixture. Undefined where the job has nothing to play. */
export type Audition = ((startSeconds: number, endSeconds: number) => void) | undefined;

interface CueSheetProps {
  readonly report: Report;
  readonly timebase: Timebase;
  readonly onAudition: Audition;
}

function Track({ use, cue }: { use: Use; cue?: Cue }): JSX.Element {
  const { title, file, artist, composer, publisher, isrc } = { ...cue?.track, ...use };
  const successor = cue?.replacement?.title ?? cue?.replacement?.file;
  const credits = [artist, composer, publisher, isrc].filter(Boolean).join(' · ');
  return (
    <>
      <bdi>{use.theme ?? title ?? file ?? use.reference}</bdi>
      {successor && (
        <small>
          Replaced by <bdi>{successor}</bdi>
        </small>
      )}
      {credits && <small>{credits}</small>}
    </>
  );
}

function inReference(use: Use): string {
  return use.referenceStartTimecode && use.referenceEndTimecode
    ? `${use.referenceStartTimecode} – ${use.referenceEndTimecode}`
    : formatStretch({ format: formatClock }, use.referenceStartSeconds, use.referenceEndSeconds);
}

export function CueSheet({ report, timebase, onAudition }: CueSheetProps): JSX.Element {
  const { matches, cues = [] } = report;
  const headings = ['In the mixture', 'Track', 'In the track', 'Speed', 'Level', 'Confidence', 'Verdict'];
  return (
    <section class="card cue-sheet" aria-label="Cue sheet">
      <h3>Cue sheet</h3>
      <div class="scrolls">
        <table class="figures">
          <thead>
            <tr>
              <td />
              {headings.map((heading) => (
                <th key={heading}>{heading}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {musicMatchesOf(report).map((use) => {
              const index = matches.indexOf(use);
              const { mixtureStartSeconds: start, mixtureEndSeconds: end } = use;
              const place = formatStretch(timebase, start, end);
              return (
                <tr key={index}>
                  <td>
                    {onAudition && (
                      <IconButton icon="loop" label={`Listen to ${place}`} onClick={() => onAudition(start, end)} />
                    )}
                  </td>
                  <td>{place}</td>
                  <td class="track">
                    <Track use={use} cue={cues.find(({ pieces }) => pieces.includes(index))} />
                  </td>
                  <td>{inReference(use)}</td>
                  <td>{(100 * use.speed).toFixed(2)}%</td>
                  <td>{use.gainDb === null ? '–' : formatDecibels(use.gainDb)}</td>
                  <td>{formatPercent(use.confidence)}</td>
                  <td>{use.verdict ? <VerdictBadge verdict={use.verdict} /> : '–'}</td>
                </tr>
              );
            })}
          </tbody>
        </table>
      </div>
    </section>
  );
}
