import type { Report } from '@sunder/client/index';
import type { Match, ReferenceFinding } from '@sunder/contracts/findings';
import type { JSX } from 'preact';
import { stemColour } from '../colours.ts';
import { formatClock, formatDecibels, formatPercent } from '../format.ts';
import { IconButton } from '../shell/icon.tsx';
import { KIND_WORDS } from '../submit/reference-row.tsx';
import { Chart, type Point } from './chart.tsx';

const METHOD_WORDS = { waveform: 'by its waveform', mfcc: 'by its timbre', chroma: 'by its harmony' };

/** A path lists the uses of a recording one after another. No line may join the end of one to the start of the next. */
function linesOf({ alignment }: ReferenceFinding, matches: readonly Match[]): Point[][] {
  if (alignment?.method !== 'waveform' || matches.length === 0) return alignment?.path.length ? [alignment.path] : [];
  return matches.map((match) => [
    [match.mixtureStartSeconds, match.referenceStartSeconds],
    [match.mixtureEndSeconds, match.referenceEndSeconds],
  ]);
}

const between = (start: number, end: number): string => `${formatClock(start, 2)} – ${formatClock(end, 2)}`;

interface CueProps {
  readonly matches: readonly Match[];
  readonly onAudition: (match: Match) => void;
}

function CueSheet({ matches, onAudition }: CueProps): JSX.Element {
  return (
    <div class="scrolls">
      <table class="figures">
        <thead>
          <tr>
            <td />
            {['In the mixture', 'In the reference', 'Speed', 'Level', 'Confidence'].map((heading) => (
              <th key={heading}>{heading}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {matches.map((match, index) => {
            const place = between(match.mixtureStartSeconds, match.mixtureEndSeconds);
            return (
              <tr key={index}>
                <td>
                  <IconButton icon="loop" label={`Listen to ${place}`} onClick={() => onAudition(match)} />
                </td>
                <td>{place}</td>
                <td>{between(match.referenceStartSeconds, match.referenceEndSeconds)}</td>
                <td>{(100 * match.speed).toFixed(2)}%</td>
                <td>{match.gainDb === null ? '–' : formatDecibels(match.gainDb)}</td>
                <td>{formatPercent(match.confidence)}</td>
              </tr>
            );
          })}
        </tbody>
      </table>
    </div>
  );
}

interface ReferenceCardProps {
  readonly report: Report;
  readonly reference: ReferenceFinding;
  readonly onAudition: (match: Match) => void;
}

export function ReferenceCard({ report, reference, onAudition }: ReferenceCardProps): JSX.Element {
  const { id, name, kind, evidence, confidence, alignment } = reference;
  const { startSeconds, sampleCount, sampleRateHz } = report.mixture;
  const seconds = sampleCount / sampleRateHz;
  const matches = report.matches.filter((match) => match.reference === id);
  const lines = linesOf(reference, matches);
  const colour = stemColour(report.stems.findIndex((stem) => stem.name === name));
  const shift = alignment?.semitones ? `, ${Number(alignment.semitones.toFixed(1))} semitones apart` : '';
  return (
    <section class="card reference" style={{ '--colour': colour }}>
      <div>
        <div class="row">
          <h3>
            <bdi>{id}</bdi>
          </h3>
          <span class={kind ? 'quiet' : 'fault'}>
            {kind ? `${KIND_WORDS[kind]} · ${formatPercent(confidence)} confidence` : 'Not found'}
          </span>
        </div>
        <p>{evidence}</p>
        {matches.length > 0 && (
          <>
            <div class="uses" role="img" aria-label={`Where ${id} is in the mixture`}>
              {matches.map(({ mixtureStartSeconds: start, mixtureEndSeconds: end }, index) => (
                <span
                  key={index}
                  title={between(start, end)}
                  style={{
                    left: `${(100 * (start - startSeconds)) / seconds}%`,
                    width: `${(100 * (end - start)) / seconds}%`,
                  }}
                />
              ))}
            </div>
            <small class="ends figures">
              <span>{formatClock(startSeconds)}</span>
              <span>{formatClock(startSeconds + seconds)}</span>
            </small>
            <CueSheet matches={matches} onAudition={onAudition} />
          </>
        )}
      </div>
      {alignment && lines.length > 0 && (
        <Chart
          title={`Aligned ${METHOD_WORDS[alignment.method]}${shift}`}
          x={{ label: 'mixture', kind: 'clock', range: [startSeconds, startSeconds + seconds] }}
          y={{ label: 'reference', kind: 'clock' }}
          lines={lines}
          colour={colour}
        />
      )}
    </section>
  );
}
