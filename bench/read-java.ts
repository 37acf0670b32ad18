// Times `routes` on generated Spring projects of 5,000 Java files. Each file has about 3 kB of code.
import { execFileSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const FILES = 5000
const RUNS = 3
const MAIN = join(__dirname, '../../dist/lib/cli/main.js')

function times (count: number, make: (n: number) => string): string {
  return Array.from({ length: count }, (_, n) => make(n)).join('\n')
}

const APPLICATION = `package shop;
@SpringBootApplication @EnableMethodSecurity class App {
  @Bean SecurityFilterChain chain(HttpSecurity http) {
    return http.authorizeHttpRequests(rules -> rules
      ${times(50, (n) => `.requestMatchers("/area${n}/**").hasRole("R${n % 9}")`)}
      .anyRequest().authenticated()).build();
  }
}`
const METHODS = times(30, (n) => {
  return `  private int step${n}(int a) { int b = a * ${n}; if (b > 3) { return b + a; } return a - b; }`
})

function controller (n: number): string {
  return `@RestController @RequestMapping("/area${n}") class Part${n} {
  @GetMapping("/{id}") public String one(@PathVariable String id) { return id; }
  @PostMapping @PreAuthorize("hasRole('R0')") public void add() {}
  @DeleteMapping("/old/{id}") public void remove() {}`
}

function writeProject (folder: string, controllers: number): void {
  const sources = join(folder, 'src/main/java/shop')
  mkdirSync(sources, { recursive: true })
  writeFileSync(join(sources, 'App.java'), APPLICATION)
  for (let n = 1; n < FILES; n++) {
    const head = n <= controllers ? controller(n) : `@Service class Part${n} {`
    writeFileSync(join(sources, `Part${n}.java`), `package shop;\n${head}\n${METHODS}\n}`)
  }
}

function secondsFor (folder: string): number {
  const start = performance.now()
  execFileSync(process.execPath, [MAIN, 'routes', folder], { stdio: ['ignore', 'ignore', 'inherit'] })
  return (performance.now() - start) / 1000
}

for (const controllers of [200, 1000, FILES - 1]) {
  const folder = mkdtempSync(join(tmpdir(), 'java-'))
  writeProject(folder, controllers)
  const seconds = Array.from({ length: RUNS }, () => secondsFor(folder)).sort((a, b) => a - b)
  console.log(`${controllers} controllers: ${seconds[Math.floor(RUNS / 2)]?.toFixed(1)} s`)
  rmSync(folder, { recursive: true })
}
