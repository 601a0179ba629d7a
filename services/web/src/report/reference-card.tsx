import type { Report } from '@sunder/client/index';
import type { Match, ReferenceFinding } from '@sunder/contracts/findings';
import type { JSX } from 'preact';
import { stemColour } from '../colours.ts';
import { formatPercent } from '../format.ts';
import { KIND_WORDS } from '../submit/reference-row.tsx';
import { formatStretch, type Timebase } from '../timebase.ts';
import { Chart, type Point } from './chart.tsx';

const WRITTEN_WORDS = { midi: 'A MIDI file', text: 'A script', subtitles: 'Subtitles' };
const METHOD_WORDS = { waveform: 'by its waveform', mfcc: 'by its timbre', chroma: 'by its harmony' };

/** A path lists the uses of a recording one after another. No line may join the end of one to the start of the next. */
function linesOf({ alignment }: ReferenceFinding, matches: readonly Match[]): Point[][] {
  if (alignment?.method !== 'waveform' || matches.length === 0) return alignment?.path.length ? [alignment.path] : [];
  return matches.map((match) => [
    [match.mixtureStartSeconds, match.referenceStartSeconds],
    [match.mixtureEndSeconds, match.referenceEndSeconds],
  ]);
}

interface ReferenceCardProps {
  readonly report: Report;
  readonly reference: ReferenceFinding;
  readonly timebase: Timebase;
}

export function ReferenceCard({ report, reference, timebase }: ReferenceCardProps): JSX.Element {
  const { id, name, kind, evidence, confidence, alignment, written } = reference;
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
            <bdi>{matches[0]?.title ? `${id}: ${matches[0].title}` : id}</bdi>
          </h3>
          <span class={kind ? 'quiet' : 'fault'}>
            {kind ? (written ? WRITTEN_WORDS[written] : KIND_WORDS[kind]) : 'Not found'}
            {kind && confidence > 0 && ` · found with ${formatPercent(confidence)} confidence`}
          </span>
        </div>
        <p>{evidence}</p>
        {matches.length > 0 && (
          <>
            <div class="uses" role="img" aria-label={`Where ${id} is in the mixture`}>
              {matches.map(({ mixtureStartSeconds: start, mixtureEndSeconds: end }, index) => (
                <span
                  key={index}
                  title={formatStretch(timebase, start, end)}
                  style={{
                    left: `${(100 * (start - startSeconds)) / seconds}%`,
                    width: `${(100 * (end - start)) / seconds}%`,
                  }}
                />
              ))}
            </div>
            <small class="ends figures">
              <span>{timebase.format(startSeconds)}</span>
              <span>{timebase.format(startSeconds + seconds)}</span>
            </small>
          </>
        )}
      </div>
      {alignment && lines.length > 0 && (
        <Chart
          title={`Aligned ${kind === 'speech' ? 'by its words' : METHOD_WORDS[alignment.method]}${shift}`}
          x={{ label: 'mixture', kind: 'clock', timebase, range: [startSeconds, startSeconds + seconds] }}
          y={{ label: 'reference', kind: 'clock' }}
          lines={lines}
          colour={colour}
        />
      )}
    </section>
  );
}
