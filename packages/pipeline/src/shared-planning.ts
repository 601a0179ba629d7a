// Planning on several threads. The planner stops where it expects several searches, other threads make them, and it
// starts again with their answers. Only the searches take time, and none is repeated.
import type { Spec } from '@sunder/contracts/spec';
import type { OnProgress } from '@sunder/core/inputs';
import { type Answers, ask, createSurvey, type Question } from '@sunder/core/survey';
import type { DecodedJob, JobPlan } from './job.ts';
import { openInputs } from './open-inputs.ts';
import { planJob } from './plan-job.ts';

export interface PlanningStep {
  readonly decoded: DecodedJob;
  readonly spec: Spec;
  readonly answers: Answers;
  /** Without one, it plans as far as it can. */
  readonly question?: Question;
}

export interface PlanningResult {
  readonly answers: Answers;
  readonly jobPlan?: JobPlan;
  readonly questions?: Question[];
}

class OpenQuestions extends Error {
  readonly questions: Question[];

  constructor(questions: Question[]) {
    super('The plan waits for searches.');
    this.questions = questions;
  }
}

export function runPlanningStep(
  { decoded, spec, answers, question }: PlanningStep,
  workFolder: string,
  onProgress: OnProgress,
): PlanningResult {
  if (question) {
    ask(createSurvey(openInputs(decoded, workFolder), onProgress, { answers }), question);
    return { answers };
  }
  const onExpected = (questions: Question[]): never => {
    throw new OpenQuestions(questions);
  };
  try {
    return { answers, jobPlan: planJob(decoded, spec, workFolder, onProgress, { sharing: { answers, onExpected } }) };
  } catch (error) {
    if (error instanceof OpenQuestions) return { answers, questions: error.questions };
    throw error;
  }
}
