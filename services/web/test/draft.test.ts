import { DEFAULT_LIMITS } from '@sunder/contracts/limits';
import { checkSpec } from '@sunder/contracts/parse-spec';
import { expect, test } from 'vitest';
import { draftOfRequest } from '../src/submit/draft-of-request.ts';
import { jobOfDraft } from '../src/submit/job-of-draft.ts';

test("an earlier job's subtitle track comes back in its field, where it can be changed or cleared", () => {
  const spec = checkSpec({ references: [{ name: 'speech', from: 'mixture', subtitleTrack: 1 }] }, DEFAULT_LIMITS);
  const draft = draftOfRequest({ spec, mixture: [{ file: 'film.mkv', bytes: 9, asset: 'asset_1' }], references: [] });
  const tracksWith = (subtitleTrack) =>
    jobOfDraft({ ...draft, options: { ...draft.options, subtitleTrack } }).spec.references;
  expect(draft.options).toMatchObject({ subtitleTrack: '1', config: '' });
  expect(tracksWith('2')).toEqual([{ name: 'speech', from: 'mixture', subtitleTrack: 2 }]);
  expect(tracksWith('')).toEqual([]);
});
