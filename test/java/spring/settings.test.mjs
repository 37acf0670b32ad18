import t from 'tap'
import { bootProject, read, routes } from '../../support/java.mjs'

t.test("a property has the value of Boot's strongest file, and none while profiles differ in it", async (t) => {
  const names = ['format', 'folder', 'named', 'source', 'profile', 'cycle']
  const { access } = await read(bootProject(t, '3.3.0', {
    ...routes(...names.map((name) => `/\${${name}}`)),
    Config: '@Configuration @PropertySource("classpath:more.properties") class Config {}',
    'src/main/resources/more.properties': 'named=from-named\nsource=weak',
    'src/main/resources/application.yml': 'format: weak\nsource: from-boot',
    'src/main/resources/application.properties': `format=from-properties\nfolder=weak\nprofile=a
      cycle=\${cycle}`,
    'src/main/resources/application-dev.properties': 'profile=b',
    'src/main/resources/config/application.yml': 'folder: from-config'
  }))

  t.same(Object.keys(access), [
    '/from-boot', '/from-config', '/from-named', '/from-properties',
    '(unknown) [Routes.handle4]', '(unknown) [Routes.handle5]'
  ])
})
