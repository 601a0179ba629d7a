// The image's health check: exits with 0 while the API says that Redis and the store work.
const answer = await fetch(`http://127.0.0.1:${process.env.SUNDER_PORT}/readyz`);
console.log(await answer.text());
process.exitCode = answer.ok ? 0 : 1;
