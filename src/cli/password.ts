import { buffer } from 'node:stream/consumers';
import { read } from 'read';
import { decodeText } from '../text/decode.js';

/** From a prompt, or from standard input. Never from an argument, which other users and the shell's history can see. */
export async function readPassword(): Promise<string> {
  if (!process.stdin.isTTY) {
    const piped = decodeText(await buffer(process.stdin), 'standard input', 'Send it as UTF-8.').replace(/\n$/, '');
    if (piped === '' || piped.includes('\n')) throw new Error('standard input must hold the password, on one line');
    return piped;
  }
  const ask = async (prompt: string): Promise<string> => {
    const answer = await read({ prompt, silent: true, output: process.stderr });
    process.stderr.write('\n');
    return answer;
  };
  const password = await ask('Password: ');
  if (password !== (await ask('Again: '))) throw new Error('the two passwords differ; nothing was changed');
  return password;
}
