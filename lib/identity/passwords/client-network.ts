import { isIPv6 } from 'node:net'

/** The first six groups of the IPv6 addresses that stand for an IPv4 one: mapped (RFC 4291), and NAT64 (RFC 6052). */
const IPV4_CARRIERS = ['0:0:0:0:0:65535', '100:65435:0:0:0:0']

/** One text for one client, however a proxy has written its address. An IPv6 client holds a whole /64. */
export function networkOf (written: string = ''): string {
  const address = hostOf(written)
  if (!isIPv6(address)) return address
  const groups = groupsOf(address)
  if (!IPV4_CARRIERS.includes(groups.slice(0, 6).join(':'))) return groups.slice(0, 4).join(':')
  return groups.slice(6).flatMap((group) => [group >> 8, group & 0xff]).join('.')
}

/** Without quotes, brackets, a zone or a port. */
function hostOf (written: string): string {
  const bare = written.trim().replace(/^for=/i, '').replaceAll('"', '')
  const host = (/^\[(.*)\]/.exec(bare)?.[1] ?? bare).replace(/%.*/, '')
  return isIPv6(host) ? host : host.replace(/:[^:]*$/, '')
}

function groupsOf (address: string): number[] {
  // The URL parser turns a dotted end into groups.
  const halves = new URL(`http://[${address}]`).hostname.slice(1, -1).split('::')
  const [head = [], tail = []] = halves.map((half) => half === '' ? [] : half.split(':'))
  const zeros = Array.from({ length: 8 - head.length - tail.length }, () => '0')
  return [...head, ...zeros, ...tail].map((group) => Number.parseInt(group, 16))
}
