import { resolve } from 'node:path';

/**
 * The demuxers that read one file and nothing else. Left out are those that follow names inside a file or beside it
 * (concat, hls, dash, imf, sdp, image2, mlv, vobsub), devices, and formats without sound.
 */
const ALLOWED_FORMATS = `
  aac ac3 aiff alaw amr amrnb amrwb ape asf ast au avi avr caf dsf dss dts dtshd dv eac3 flac flv g722 g723_1 g729 gsm
  gxf iff ilbc ircam live_flv loas lxf matroska mlp mmf mov mp3 mpc mpc8 mpeg mpegts mulaw mxf nistsphere nsv nut ogg
  oma qcp rm s337m sbc shn sox spdif swf tak truehd tta voc vqf w64 wav wtv wv xwma`
  .trim()
  .split(/\s+/);

/** Goes before every input of ffmpeg and ffprobe. */
export const INPUT_GUARDS = ['-protocol_whitelist', 'file', '-format_whitelist', ALLOWED_FORMATS.join(',')];

/** A path that ffmpeg cannot take for an option or for another protocol. */
export function fileArgument(path: string): string {
  return `file:${resolve(path)}`;
}
