import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** What `npm run` tells a script of this checkout, and Sunder's settings. A user's shell has neither. */
const NOT_INHERITED = /^(npm_(?!config_)|npm_config_(local_prefix|loglevel)$|INIT_CWD$|SUNDER_|GIT_)/;
const QUIET_NPM = { npm_config_audit: 'false', npm_config_fund: 'false', npm_config_prefer_offline: 'true' };

/** Gives its standard output, or throws with all that it printed. */
export async function runAsUser(cwd: string, [command, ...args]: string[], variables = {}): Promise<string> {
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !NOT_INHERITED.test(name)));
  const env = { ...inherited, ...QUIET_NPM, ...variables };
  const { stdout } = await promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 }).catch((error) => {
    throw new Error(`${error.message}${error.stdout ?? ''}`);
  });
  return stdout;
}
