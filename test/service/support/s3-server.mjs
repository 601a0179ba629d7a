// node s3-server.mjs FOLDER BUCKET PORT: an S3 server on loopback. It prints its port.
import S3rver from '@20minutes/s3rver';

const [directory, bucket, wantedPort] = process.argv.slice(2);
// s3rver drops the last slash of `/bucket/` before it checks a signature, and so refuses every correctly signed listing.
const options = {
  allowMismatchedSignatures: true,
  address: '127.0.0.1',
  port: Number(wantedPort),
  silent: true,
  vhostBuckets: false,
};
const { port } = await new S3rver({ ...options, directory, configureBuckets: [{ name: bucket }] }).run();
console.log(JSON.stringify({ msg: 'listening', port }));
