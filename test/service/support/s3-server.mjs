// node s3-server.mjs FOLDER BUCKET: an S3 server on a free loopback port, which it prints.
import S3rver from '@20minutes/s3rver';

const [directory, bucket] = process.argv.slice(2);
const options = { address: '127.0.0.1', port: 0, silent: true, vhostBuckets: false };
const { port } = await new S3rver({ ...options, directory, configureBuckets: [{ name: bucket }] }).run();
console.log(JSON.stringify({ msg: 'listening', port }));
