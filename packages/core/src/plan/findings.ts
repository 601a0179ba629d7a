import type { Match, ReferenceAlignment, ReferenceFinding, Warning } from '@sunder/contracts/findings';
import type { Model } from '@sunder/contracts/model/model';
import { referenceMentions, warpOfReference } from '@sunder/contracts/model/outline';
import { type Inputs, type Reference, titleOf } from '../inputs.ts';
import { type Decision, LOW_CONFIDENCE } from '../references/kind.ts';
import { doubtful, notFound, retimedSubtitles, unchecked } from '../references/messages.ts';
import { alignmentOf, matchesOf } from '../search/copies/locate-copies.ts';
import { alignmentOfWarp } from '../search/warps/find-warp.ts';
import type { Alignments, Warp } from '../timeline/location.ts';
import type { PresetResult } from './presets/preset.ts';

interface Use {
  readonly decision: Decision;
  readonly alignment: ReferenceAlignment | null;
  readonly matches: Match[];
  readonly warning?: Omit<Warning, 'reference'>;
}

/** What the report says of the references: the kind and alignment of each, the cue sheet, and the warnings. */
export function findingsOf(
  inputs: Inputs,
  model: Model,
  alignments: Alignments,
  { decisions = {}, warnings = [] }: PresetResult,
): { references: ReferenceFinding[]; matches: Match[]; warnings: Warning[] } {
  const uses = inputs.references.map((reference) => ({ reference, ...useOf(reference, model, alignments) }));
  const ownWarnings = uses.flatMap(({ reference: { id }, warning }) =>
    warning && !Object.hasOwn(decisions, id) && !warnings.some((given) => given.reference === id)
      ? [{ ...warning, reference: id }]
      : [],
  );
  const retimings = inputs.references.flatMap((reference) => {
    const warpName = warpOfReference(model, reference.id);
    const retiming = warpName === undefined ? undefined : alignments.warps[warpName].retiming;
    return retiming ? retimedSubtitles(reference, retiming) : [];
  });
  return {
    references: uses.map(({ reference: { id, name, kind, written }, decision, alignment }) => ({
      id,
      name,
      requestedKind: kind,
      ...(written && { written: written.format }),
      ...(Object.hasOwn(decisions, id) ? decisions[id] : decision),
      alignment,
    })),
    matches: uses.flatMap((use) => use.matches).sort((a, b) => a.mixtureStartSeconds - b.mixtureStartSeconds),
    warnings: [...warnings, ...ownWarnings, ...retimings],
  };
}

function useOf(reference: Reference, model: Model, { locations, warps }: Alignments): Use {
  const { id, audio } = reference;
  if (Object.hasOwn(locations, id)) {
    const location = locations[id];
    const { kind, evidence, confidence } = location;
    const matches = matchesOf(location, id, audio.sampleRateHz);
    const alignment = matches.length > 0 ? alignmentOf(location, audio.sampleRateHz) : null;
    const warning = matches.length > 0 ? undefined : notFound(reference);
    return { decision: { kind, evidence, confidence }, alignment, matches, warning };
  }
  const warpName = warpOfReference(model, id);
  if (warpName !== undefined) {
    const method = model.warps[warpName].features;
    const warp = warps[warpName];
    const evidence = `The model aligns it by ${method === 'mfcc' ? 'MFCC' : method}.`;
    const kind = method === 'mfcc' ? 'speech' : 'performance';
    return {
      decision: { kind, evidence, confidence: warp.confidence },
      alignment: alignmentOfWarp(warp),
      matches: matchesOfWarp(warp, id),
      warning: warp.confidence < LOW_CONFIDENCE ? doubtful(reference) : undefined,
    };
  }
  const unaligned = { alignment: null, matches: [] };
  if (referenceMentions(model).some((mention) => mention.id === id)) {
    return {
      ...unaligned,
      decision: {
        kind: 'timbre',
        evidence: 'The model uses it without aligning it, so nothing was checked.',
        confidence: 0,
      },
      warning: unchecked(reference),
    };
  }
  return {
    ...unaligned,
    decision: { kind: null, evidence: 'The model does not use it.', confidence: 0 },
    warning: { code: 'reference-unused', detail: `${titleOf(reference)} is not used by the model.` },
  };
}

function matchesOfWarp({ path, confidence }: Warp, reference: string): Match[] {
  if (path.length < 2) return [];
  const [mixtureStartSeconds, referenceStartSeconds] = path[0];
  const [mixtureEndSeconds, referenceEndSeconds] = path[path.length - 1];
  if (mixtureEndSeconds <= mixtureStartSeconds) return [];
  const speed = (referenceEndSeconds - referenceStartSeconds) / (mixtureEndSeconds - mixtureStartSeconds);
  const times = { mixtureStartSeconds, mixtureEndSeconds, referenceStartSeconds, referenceEndSeconds };
  return [{ reference, ...times, speed, gainDb: null, confidence }];
}
