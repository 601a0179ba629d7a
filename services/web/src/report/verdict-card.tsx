import type { Report, Verdict } from '@sunder/client/index';
import { LEAST_REDUCTION_DB, worstOf } from '@sunder/contracts/verdicts';
import type { JSX } from 'preact';
import { VERDICT_WORDS, VerdictBadge } from '../shell/verdict.tsx';

const MEANINGS: Record<Verdict, string> = {
  clean: `Every use is estimated to be at least ${LEAST_REDUCTION_DB.clean} dB down.`,
  traces: 'Something may be left that can be heard in a pause, or identified. Listen to the spots.',
  unmeasured: 'A stem has no waveform to be judged by, so listen to it.',
  audible: `The worst use is estimated to be less than ${LEAST_REDUCTION_DB.traces} dB down, so expect to hear it.`,
};

export function VerdictCard({ report: { verdicts = [], requirement } }: { report: Report }): JSX.Element | null {
  const worst = worstOf(verdicts.map(({ verdict }) => verdict));
  if (!worst) return null;
  return (
    <section class={`notice verdict ${worst}`} aria-label="Verdict">
      <p>
        <strong>{VERDICT_WORDS[worst]}</strong> {MEANINGS[worst]}
      </p>
      {requirement && (
        <p class={requirement.met ? '' : 'fault'}>
          The job {requirement.met ? 'meets' : 'misses'} its requirement, “{requirement.verdict}”.
        </p>
      )}
      <ul>
        {verdicts.map(({ stem, verdict, reductionDb, identifiable }) => (
          <li key={stem}>
            {verdicts.length > 1 && <VerdictBadge verdict={verdict} />} <bdi>{stem}</bdi>
            {reductionDb !== null && ` is ${Math.round(reductionDb)} dB down overall`}
            {identifiable !== undefined &&
              `, and a second search ${identifiable ? 'still finds' : 'no longer finds'} it`}
          </li>
        ))}
      </ul>
    </section>
  );
}
