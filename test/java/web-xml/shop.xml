<?xml version="1.0" encoding="UTF-8"?>
<web-app xmlns="https://jakarta.ee/xml/ns/jakartaee" version="6.0">
  <display-name>Shop</display-name>
  <context-param><param-name>currency</param-name><param-value>€ café</param-value></context-param>
  <listener><listener-class>com.example.Startup</listener-class></listener>

  <filter>
    <filter-name>audit</filter-name>
    <filter-class>com.example.AuditFilter</filter-class>
    <init-param><param-name>level</param-name><param-value>full</param-value></init-param>
  </filter>
  <filter-mapping><filter-name>audit</filter-name><url-pattern>/reports/*</url-pattern></filter-mapping>
  <filter-mapping><filter-name>audit</filter-name><servlet-name>*</servlet-name><dispatcher>REQUEST</dispatcher><dispatcher>ERROR</dispatcher></filter-mapping>

  <servlet>
    <servlet-name>reports</servlet-name>
    <servlet-class>com.example.ReportServlet</servlet-class>
    <init-param><param-name>title</param-name><param-value><![CDATA[P&L <draft>]]></param-value></init-param>
    <security-role-ref><role-name>boss</role-name><role-link>manager</role-link></security-role-ref>
  </servlet>
  <servlet><servlet-name>pages</servlet-name><servlet-class>com.example.PageServlet</servlet-class></servlet>
  <servlet-mapping>
    <servlet-name>reports</servlet-name>
    <!-- <url-pattern>/old/*</url-pattern> -->
    <url-pattern>
      /reports/*
    </url-pattern>
  </servlet-mapping>
  <servlet-mapping><servlet-name>pages</servlet-name><url-pattern>*.html</url-pattern></servlet-mapping>

  <welcome-file-list><welcome-file>index.html</welcome-file></welcome-file-list>
  <error-page><error-code>403</error-code><location>/WEB-INF/denied.html</location></error-page>
  <session-config>
    <session-timeout>5</session-timeout>
    <cookie-config><secure>true</secure><attribute><attribute-name>SameSite</attribute-name><attribute-value>Strict</attribute-value></attribute></cookie-config>
  </session-config>

  <security-constraint>
    <web-resource-collection><web-resource-name>Reports</web-resource-name><url-pattern>/reports/*</url-pattern></web-resource-collection>
    <auth-constraint><role-name>analyst</role-name></auth-constraint>
  </security-constraint>
  <login-config>
    <auth-method>FORM</auth-method>
    <form-login-config><form-login-page>/WEB-INF/login.html</form-login-page><form-error-page>/retry.html</form-error-page></form-login-config>
  </login-config>
  <security-role><role-name>analyst</role-name></security-role>
  <security-role><role-name>manager</role-name></security-role>
</web-app>
