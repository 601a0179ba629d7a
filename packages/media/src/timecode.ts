/**
 * The seconds since midnight at which an SMPTE timecode falls. At 23.976 and 29.97 frames a second it counts whole
 * frames and so runs behind the clock; drop-frame (`;` before the frames) skips numbers to catch up.
 */
export function timecodeSeconds(timecode: string, framesPerSecond: number): number | undefined {
  const match = /^(\d{1,2}):(\d\d):(\d\d)([:;.])(\d{2,3})$/.exec(timecode.trim());
  if (!match || !(framesPerSecond >= 1 && framesPerSecond <= 1000)) return undefined;
  const nominalRate = Math.round(framesPerSecond);
  const minutes = 60 * Number(match[1]) + Number(match[2]);
  const droppedEachMinute = match[4] !== ':' && nominalRate % 30 === 0 ? nominalRate / 15 : 0;
  const dropped = droppedEachMinute * (minutes - Math.floor(minutes / 10));
  return ((60 * minutes + Number(match[3])) * nominalRate + Number(match[5]) - dropped) / framesPerSecond;
}
