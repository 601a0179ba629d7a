import type { Report } from '@sunder/client/index';
import type { Match, Warning } from '@sunder/contracts/findings';
import type { JSX } from 'preact';
import { NEUTRAL_COLOUR } from '../colours.ts';
import { Icon } from '../shell/icon.tsx';
import { Chart } from './chart.tsx';
import { ReferenceCard } from './reference-card.tsx';

export function Warnings({ warnings }: { warnings: readonly Warning[] }): JSX.Element | null {
  if (warnings.length === 0) return null;
  return (
    <section class="notice warning" aria-label="Warnings">
      <strong>Before you rely on these stems</strong>
      {warnings.map(({ detail }, index) => (
        <p key={index}>{detail}</p>
      ))}
    </section>
  );
}

interface ReportProps {
  readonly report: Report;
  readonly onAudition: (match: Match) => void;
  readonly onDownload: () => void;
}

export function ReportView({ report, onAudition, onDownload }: ReportProps): JSX.Element {
  const { preset, effort, references, stageSeconds, kernels } = report;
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
      {references.map((reference) => (
        <ReferenceCard key={reference.id} report={report} reference={reference} onAudition={onAudition} />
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
