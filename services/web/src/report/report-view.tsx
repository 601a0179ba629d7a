import type { Report } from '@sunder/client/index';
import type { Warning } from '@sunder/contracts/findings';
import { musicMatchesOf } from '@sunder/contracts/music-matches';
import type { JSX } from 'preact';
import { NEUTRAL_COLOUR } from '../colours.ts';
import { Icon, IconButton } from '../shell/icon.tsx';
import { timebaseOf } from '../timebase.ts';
import { Chart } from './chart.tsx';
import { type Audition, CueSheet } from './cue-sheet.tsx';
import { ReferenceCard } from './reference-card.tsx';

export function Warnings({
  warnings,
  onAudition,
}: {
  warnings: readonly Warning[];
  onAudition: Audition;
}): JSX.Element | null {
  if (warnings.length === 0) return null;
  return (
    <section class="notice warning" aria-label="Warnings">
      <strong>Before you rely on this result</strong>
      {warnings.map(({ detail, startSeconds: start, endSeconds: end }, index) => (
        <p key={index}>
          {detail}{' '}
          {onAudition && start !== undefined && end !== undefined && (
            <IconButton icon="loop" label="Listen to that stretch" onClick={() => onAudition(start, end)} />
          )}
        </p>
      ))}
    </section>
  );
}

interface ReportProps {
  readonly report: Report;
  readonly onAudition: Audition;
  readonly onDownload: () => void;
}

export function ReportView({ report, onAudition, onDownload }: ReportProps): JSX.Element {
  const { preset, effort, references, stageSeconds, kernels } = report;
  const timebase = timebaseOf(report.mixture);
  const costs = report.costs.filter(({ values }) => values.length > 0);
  const workSeconds = Object.values(stageSeconds).reduce((total, seconds) => total + seconds, 0);
  const method = preset ? `The preset ${preset}, at ${effort} effort` : 'A model config';
  return (
    <section class="report" aria-label="Report">
      <div class="title">
        <div>
          <h2>Report</h2>
          <p class="quiet">
            {method} · {workSeconds.toFixed(1)} s of work on the {kernels} kernels
          </p>
        </div>
        <button type="button" aria-label="Download report.json" onClick={onDownload}>
          <Icon name="download" /> report.json
        </button>
      </div>
      {musicMatchesOf(report).length > 0 && <CueSheet report={report} timebase={timebase} onAudition={onAudition} />}
      {report.matches.length === 0 && report.stems.length === 0 && <p class="notice">No track was found.</p>}
      {references.map((reference) => (
        <ReferenceCard key={reference.id} report={report} reference={reference} timebase={timebase} />
      ))}
      {costs.length > 0 && (
        <section class="card">
          <h3>The fit</h3>
          <p class="quiet">
            The cost is how far the model is from the audio. Where it still falls steeply at the end, more effort may
            help.
          </p>
          <div class="charts">
            {costs.map(({ stage, values }, index) => (
              <Chart
                key={index}
                title={`Stage ${index + 1}: ${stage}`}
                x={{ label: 'iteration', kind: 'count' }}
                y={{ label: 'cost', kind: 'number' }}
                lines={[values.map((cost, iteration) => [iteration + 1, cost])]}
                colour={NEUTRAL_COLOUR}
              />
            ))}
          </div>
        </section>
      )}
    </section>
  );
}
