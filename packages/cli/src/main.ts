import { Command } from 'commander';
import { addServiceCommands } from './service/commands.ts';

const program = new Command('sunder');
addServiceCommands(program);
await program.parseAsync();
