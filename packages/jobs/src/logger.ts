import { SunderError } from '@sunder/contracts/errors';
import { type Logger, levels, pino } from 'pino';
import { type Environment, textSetting } from './settings.ts';

export function createLogger(name: string, environment: Environment): Logger {
  const level = textSetting(environment, 'SUNDER_LOG_LEVEL') ?? 'info';
  const known = [...Object.keys(levels.values), 'silent'];
  if (!known.includes(level)) {
    throw new SunderError('invalid-setting', `SUNDER_LOG_LEVEL is ${JSON.stringify(level)}: use ${known.join(', ')}.`);
  }
  return pino({ name, level });
}
